"""Writes the files of this folder. It needs `pip install gmsh`; they are from version 4.15.2."""

from pathlib import Path

import gmsh

model, occ, option = gmsh.model, gmsh.model.occ, gmsh.option.setNumber


def write(name, version=4.1, binary=False):
    option("Mesh.MshFileVersion", version)
    option("Mesh.Binary", binary)
    gmsh.write(str(Path(__file__).with_name(name)))


gmsh.initialize()
option("Mesh.MeshSizeMin", 0.5)
option("Mesh.MeshSizeMax", 0.5)

# [0,2]x[0,2] less [0.75,1.25]^2. The surface is in two groups. The tags fall with gaps, except
# in the format 2.2, for which Gmsh counts anew.
occ.cut([(2, occ.addRectangle(0, 0, 0, 2, 2))], [(2, occ.addRectangle(0.75, 0.75, 0, 0.5, 0.5))])
occ.synchronize()
model.addPhysicalGroup(2, [1], name="plate")
model.addPhysicalGroup(2, [1], name="all of it")
model.addPhysicalGroup(1, [5], name="one side")
model.mesh.generate(2)
tags = model.mesh.getNodes()[0]
model.mesh.renumberNodes(tags, [1000 - 7 * int(tag) for tag in tags])
tags, places, _ = model.mesh.getNodes()
rows = [f"{tag} {x} {y}\n" for tag, x, y in zip(tags, places[::3], places[1::3], strict=True)]
Path(__file__).with_name("plate_tags.txt").write_text("".join(rows))
write("plate_22.msh", 2.2)
write("plate_22_binary.msh", 2.2, binary=True)
option("Mesh.SaveAll", 1)
write("plate_41.msh")
write("plate_41_binary.msh", binary=True)

# The unit square with a slit from (0.2, 0.5) to (0.8, 0.5).
gmsh.clear()
option("Mesh.SaveAll", 0)
square = occ.addRectangle(0, 0, 0, 1, 1)
line = occ.addLine(occ.addPoint(0.2, 0.5, 0), occ.addPoint(0.8, 0.5, 0))
_, (_, [(_, slit)]) = occ.fragment([(2, square)], [(1, line)])
occ.synchronize()
model.addPhysicalGroup(2, [1], 1)
model.addPhysicalGroup(1, [slit], 2)
model.mesh.generate(2)
gmsh.plugin.setNumber("Crack", "Dimension", 1)
gmsh.plugin.setNumber("Crack", "PhysicalGroup", 2)
gmsh.plugin.run("Crack")
write("slit.msh")
