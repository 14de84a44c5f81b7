"""Salt clusters and polymers that are commonly background.

In: the ions of one channel. Out: the channel without them, and them as marked molecules.

Read `molecules`, then `search`. `contaminants` names single compounds by their mass.
"""
