"""Three small simulated samples that show what adductspec does."""

from pathlib import Path

from adductspec.chem.formula import Formula
from adductspec.io.ownership import Mark, matching, refuse_losses
from adductspec.simulate import ChargeEnvelope, Instrument, Simulation, Species, Truth

UBIQUITIN = "C378H629N105O118S"
ANTIBODY_CHAINS = "C6448H9948N1720O2012S44"  # of the size and make-up of an IgG1
G0F_GLYCAN = "C56H92N4O39"  # Hex3 HexNAc4 Fuc, as a residue
HEXOSE = "C6H10O5"


def _protein() -> Simulation:
    forms = {"": 0.55, "+Na": 0.27, "+2Na": 0.12, "+3Na": 0.06}
    ubiquitin = Species(ChargeEnvelope(9, 1.5), UBIQUITIN, forms=forms, name="ubiquitin")
    instrument = Instrument(120_000, "orbitrap", noise=400, threshold=1200, mass_error_ppm=0.8)
    return Simulation((ubiquitin,), instrument, seed=1)


def _antibody() -> Simulation:
    core = Formula.parse(ANTIBODY_CHAINS) + Formula.parse(G0F_GLYCAN) * 2
    shares = {"G0F/G0F": 0.7, "G0F/G1F": 1.0, "G1F/G1F": 0.65, "G1F/G2F": 0.25}
    glycoforms = tuple(
        Species(
            ChargeEnvelope(25, 1.6),
            str(core + Formula.parse(HEXOSE) * n_galactoses),
            height=1e5 * share,
            broadening_da=15,
            name=f"antibody {name}",
        )
        for n_galactoses, (name, share) in enumerate(shares.items())
    )
    return Simulation(glycoforms, Instrument(6000, noise=300, baseline=2000, points_per_fwhm=6), seed=2)


def _metabolites() -> Simulation:
    compounds = (
        ("adenosine", "C10H13N5O4", 48.0, 8e5, {"[M+H]+": 1, "[M+Na]+": 0.25, "[2M+H]+": 0.08}),
        ("phenylalanine", "C9H11NO2", 66.0, 5e5, {"[M+H]+": 1, "[M+H-NH3]+": 0.15, "[M+Na]+": 0.1}),
        ("tryptophan", "C11H12N2O2", 85.0, 1e6, {"[M+H]+": 1, "[M+H-NH3]+": 0.6, "[M+Na]+": 0.12}),
        ("caffeine", "C8H10N4O2", 104.0, 2e6, {"[M+H]+": 1, "[M+Na]+": 0.15, "[M+K]+": 0.04}),
        ("cortisol", "C21H30O5", 131.0, 2e5, {"[M+Na]+": 1, "[M+H]+": 0.7, "[M+H-H2O]+": 0.2, "[M+K]+": 0.1}),
    )
    species = tuple(
        Species(adducts, formula, height=height, rt_s=rt_s, name=name)
        for name, formula, rt_s, height, adducts in compounds
    )
    instrument = Instrument(
        25_000, is_profile=False, noise=100, threshold=360, mass_jitter_ppm=0.7, mz_range=(100, 600)
    )
    return Simulation(species, instrument, tuple(float(rt_s) for rt_s in range(30, 150)), seed=3)


def demo_simulations() -> dict[str, Simulation]:
    """The simulations by sample name."""
    return {
        "simulated_protein": _protein(),
        "simulated_antibody": _antibody(),
        "simulated_metabolites": _metabolites(),
    }


def demo_truth() -> dict[str, tuple[Truth, ...]]:
    """What each sample holds, by sample name."""
    return {name: simulation.truth for name, simulation in demo_simulations().items()}


def demo_marks(folder: Path) -> dict[Path, Mark]:
    """The files that `write_demo_files` writes, and how to tell that they are ours."""
    is_simulated = matching(rb'<\?xml.*value="Simulated by adductspec with seed ')
    return {folder / f"{name}.mzML": is_simulated for name in demo_simulations()}


def write_demo_files(folder: Path) -> list[Path]:
    """Write the samples as mzML into `folder`, and return their paths."""
    marks = demo_marks(folder)
    refuse_losses(marks)
    for path, simulation in zip(marks, demo_simulations().values(), strict=True):
        simulation.write_mzml(path)
    return list(marks)
