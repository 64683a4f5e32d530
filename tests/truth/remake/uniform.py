"""The errors for f = 1 on 128 equal elements, which PyNucleus also keeps."""

from remake import studies


def main():
    print(studies.HEADER)
    for s in ("0.25", "0.75"):
        print(studies.row(s, 1, 128))
