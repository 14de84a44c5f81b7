"""The calculators' options. Each imports its work when called, so that `--help` is quick."""

from typing import Annotated, Literal

import typer

calc = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Calculate m/z, masses, charges, isotope patterns, formulas and salt clusters.",
    short_help="Calculators: m/z, mass, charge, isotopes, formula, clusters.",
)

PolarityName = Literal["positive", "negative"]
SIGNS = {"positive": 1, "negative": -1, None: None}

MoleculeText = Annotated[
    str,
    typer.Argument(
        metavar="MOLECULE",
        help="A formula, a neutral mass, a FASTA file, or a sequence after protein:, dna: or rna:. As in a "
        "sample sheet, modifications may follow: 'protein:CYIQNCPLG + acetyl, 1 disulfide'.",
    ),
]
Adducts = Annotated[
    list[str] | None,
    typer.Option("--adduct", "-a", metavar="ADDUCT", help="Only this adduct, as in M+Li. Repeatable."),
]
Charges = Annotated[
    str | None,
    typer.Option("--charges", "-z", metavar="Z[-Z]", help="(De)protonated ions of these charges: 8-20."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON with every digit, for scripts.")]


@calc.command("mz", short_help="From a formula, sequence or mass to the m/z of its adducts.")
def mz_command(
    molecule: MoleculeText,
    polarity: Annotated[
        PolarityName | None, typer.Option(help="Default: both, but positive for a charge series.")
    ] = None,
    adducts: Adducts = None,
    charges: Charges = None,
    as_json: Json = False,
) -> None:
    """The m/z of a molecule's ions: the default adducts, or the charge series of a large molecule.

    \b
    adductspec calc mz C27H29NO11
    adductspec calc mz 543.1741 --adduct M+Li --adduct "[2M+Na]+"
    adductspec calc mz dna:ACGTTGCA --charges 2-5 --polarity negative
    """
    from adductspec.cli.calc.ions import ions_of

    ions_of(molecule, SIGNS[polarity], adducts or [], charges).show(as_json)


@calc.command("mass", short_help="From an m/z to the neutral mass for each adduct.")
def mass_command(
    mz: Annotated[float, typer.Argument(metavar="MZ", help="The measured m/z.")],
    polarity: Annotated[PolarityName | None, typer.Option(help="Default: positive.")] = None,
    adducts: Adducts = None,
    charges: Charges = None,
    as_json: Json = False,
) -> None:
    """The neutral mass M that an m/z has if it is each adduct.

    \b
    adductspec calc mass 542.1677 --polarity negative
    adductspec calc mass 1049.8 --charges 15-19
    """
    from adductspec.cli.calc.ions import masses_of

    masses_of(mz, SIGNS[polarity], adducts or [], charges).show(as_json)


@calc.command("charge", short_help="From isotope spacing or neighbouring peaks to charge and mass.")
def charge_command(
    peaks: Annotated[list[str], typer.Argument(metavar="MZ", help="Two or more adjacent peaks.")],
    spacing: Annotated[
        Literal["auto", "isotopes", "series"],
        typer.Option("--from", help="What the peaks are. With auto, their distance decides."),
    ] = "auto",
    polarity: Annotated[PolarityName, typer.Option(help="The sign of the charge.")] = "positive",
    carrier: Annotated[
        str, typer.Option(metavar="ION", help="What carries each charge, as in Na or Cl.")
    ] = "H",
    as_json: Json = False,
) -> None:
    """The charge and mass of adjacent isotope peaks, or of neighbours in a charge series.

    \b
    adductspec calc charge 1696.01 1696.11
    adductspec calc charge 1115.5 1049.8 991.5
    """
    from adductspec.cli.calc.charge import charge_of

    charge_of(peaks, spacing, SIGNS[polarity] or 1, carrier).show(as_json)


@calc.command("isotopes", short_help="The isotope pattern of a molecule or of one of its ions.")
def isotopes_command(
    molecule: MoleculeText,
    adduct: Annotated[
        str | None,
        typer.Option("--adduct", "-a", metavar="ADDUCT", help="The ion. Default: the neutral molecule."),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="CLASS", help="For a bare mass: peptide, nucleic_acid, glycan or polymer."),
    ] = None,
    min_percent: Annotated[
        float, typer.Option(metavar="PERCENT", help="The weakest peak to list, in percent of the tallest.")
    ] = 0.1,
    as_json: Json = False,
) -> None:
    """The isotope pattern, with one peak for each number of nucleons.

    \b
    adductspec calc isotopes C769H1212N210O218S2 --adduct M+10H
    adductspec calc isotopes "(NaBr)10" --adduct M+Na
    adductspec calc isotopes 12000 --model peptide
    """
    from adductspec.cli.calc.ions import pattern_of

    pattern_of(molecule, adduct, model, min_percent).show(as_json)


@calc.command("formula", short_help="From a neutral mass or an m/z to ranked formulas.")
def formula_command(
    mass: Annotated[
        float, typer.Argument(metavar="MASS", help="A monoisotopic neutral mass, or an m/z with --adduct.")
    ],
    adduct: Annotated[
        str | None,
        typer.Option("--adduct", "-a", metavar="ADDUCT", help="What the m/z is: M+H, M-H, [M]+ and so on."),
    ] = None,
    ppm: Annotated[float | None, typer.Option(metavar="X", help="The tolerance in ppm. Default: 5.")] = None,
    mda: Annotated[float | None, typer.Option(metavar="X", help="Or the tolerance in mDa.")] = None,
    elements: Annotated[
        str, typer.Option(metavar="SYMBOLS", help="Of C, H, N, O, P, S, F, Cl, Br, I and Si.")
    ] = "CHNOPS",
    heights: Annotated[
        str | None,
        typer.Option(
            "--isotopes", metavar="HEIGHTS", help="Measured heights from M to at most M+4: 100,30,7."
        ),
    ] = None,
    filters: Annotated[
        bool, typer.Option(help="Refuse unlikely element counts and ratios, and impossible bonding.")
    ] = True,
    electrons: Annotated[
        Literal["even", "odd", "any"] | None,
        typer.Option(help="Of M. Default: even, but any for [M]+, [M]- and --no-filters."),
    ] = None,
    limit: Annotated[int, typer.Option(min=0, metavar="N", help="How many to list; 0 for all.")] = 20,
    as_json: Json = False,
) -> None:
    """The formulas of a mass, ranked by mass error, composition and any isotope heights.

    \b
    adductspec calc formula 194.0804
    adductspec calc formula 542.1677 --adduct M-H --isotopes 100,30.1,6.6
    adductspec calc formula 542.1677 --adduct M-H --mda 2 --elements CHNO --no-filters --limit 0
    """
    from adductspec.cli.calc.formula import Query, formulas_of

    formulas_of(Query(mass, adduct, ppm, mda, elements, heights, filters, electrons), limit).show(as_json)


@calc.command("clusters", short_help="The charge-balanced clusters of a salt, and their intensities.")
def clusters_command(
    metals: Annotated[
        list[str], typer.Option("--metal", metavar="ION", help="As in Mg, or with a charge: 'Fe(3+)'.")
    ],
    counter_ions: Annotated[
        list[str] | None, typer.Option("--counter-ion", metavar="ION", help="As in Cl, HCOO or 'SO4(2-)'.")
    ] = None,
    ligands: Annotated[
        list[str] | None,
        typer.Option("--ligand", metavar="ION", help="An anion, as in C3H5O2, or neutral: 'H2O(0)'."),
    ] = None,
    responses: Annotated[
        list[str] | None, typer.Option("--response", metavar="X", help="Each ligand's response, in order.")
    ] = None,
    polarity: Annotated[PolarityName, typer.Option(help="The sign of the charge.")] = "positive",
    charge: Annotated[int, typer.Option(min=1, max=9, metavar="Z", help="Without sign.")] = 1,
    max_metals: Annotated[int, typer.Option(min=1, max=500, metavar="N", help="In one cluster.")] = 3,
    max_ligands: Annotated[int, typer.Option(min=0, max=100, metavar="N", help="In one cluster.")] = 7,
    groups: Annotated[
        list[str] | None, typer.Option("--group", metavar="NAME", help="Only this group, as in Mg2Cl2L3.")
    ] = None,
    isotopes: Annotated[bool, typer.Option("--isotopes", help="Include the isotope peaks.")] = False,
    unit_resolution: Annotated[
        bool, typer.Option("--unit-resolution", help="Sum the peaks of one nominal mass.")
    ] = False,
    as_json: Json = False,
) -> None:
    """The clusters of metals, counter-ions and mixed ligands, with three models of their intensities.

    Repeat an option, or part its values with commas.

    \b
    adductspec calc clusters --metal Na --counter-ion HCOO --max-metals 15
    adductspec calc clusters --metal Mg --counter-ion Cl --polarity negative \\
        --ligand C3H5O2,C4H7O2,C5H9O2 --response 0.17,0.31,0.54
    """
    from adductspec.cli.calc.clusters import choose_groups, peaks_of

    parts = (metals, counter_ions or [], ligands or [])
    signed = charge * (SIGNS[polarity] or 1)
    chosen = choose_groups(parts, signed, max_metals, max_ligands, groups or [])
    peaks_of(chosen, responses or [], isotopes, unit_resolution).show(as_json)
