"""Speed, as ratios measured in one run, with the accuracy reached beside each."""
