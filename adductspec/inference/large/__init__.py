"""Large molecules from charge series.

In: the charge series of one channel. Out: molecules, each with its adduct forms and its relatives.

Read `forms`, `molecules` and `relatives`, in that order.
"""
