"""Blank, carry-over and QC flags, and the reasons to look at a sample, on simulated results."""

import pytest
from stored_batch import Batch, Found, intensities

from adductspec.verdicts.verdict import Verdict


@pytest.fixture
def batch(tmp_path):
    return Batch(tmp_path)


def inject(batch, *injections):
    """Each is a name, whose letters give its role, and the intensity of one molecule. Gives its row."""
    for name, intensity in injections:
        role = name.rstrip("0123456789")
        batch.add(name, *[Found(300.1, intensity=intensity)] * bool(intensity), role=role)
    return batch.write()[0]


def test_row_is_blank_only_if_no_sample_stands_above_the_blanks(batch):
    batch.add("water", Found(200.1, intensity=100), Found(300.1, intensity=100), Found(400.1), role="blank")
    batch.add("a", Found(200.1, intensity=250), Found(300.1, intensity=250))
    batch.add("b", Found(300.1, intensity=400), Found(200.1, intensity=90))
    rows = batch.write()
    assert [row["flags"] for row in rows] == ["blank", "", "blank"]
    assert batch.flags(rows[1]) == {"a": "blank"}
    assert batch.samples["a"]["reasons"] == "its main molecule (200.10 Da) is about as strong in the blanks"
    assert batch.samples["b"]["needs_look"] == batch.samples["water"]["needs_look"] == "no"


def test_carry_over_follows_the_order_of_injection_and_lasts(batch):
    row = inject(batch, ("blank1", 0), ("sample1", 1e8), ("blank2", 2e6), ("sample2", 3e5), ("sample3", 4e5))
    assert row["flags"] == "carry-over"
    assert batch.flags(row) == {"blank2": "carry-over", "sample2": "carry-over"}
    assert batch.samples["blank2"]["reasons"] == "carry-over from sample1: 2.0% of 300.10 Da"
    assert "may be carried over from sample1" in batch.samples["sample2"]["reasons"]
    batch.members.sort(key=lambda member: member.name == "sample1")
    assert "carry-over" not in batch.write()[0]["flags"]


def test_background_after_a_strong_sample_is_not_carry_over(batch):
    row = inject(batch, ("blank1", 1e4), ("sample1", 1e8), ("blank2", 1.2e4))
    assert row["flags"] == ""


def test_a_weaker_sample_is_not_carry_over_nor_one_beyond_a_failed_injection(batch):
    batch.add("first", Found(300.1, intensity=1e11))
    batch.fail("broken", "It is cut off.")
    assert inject(batch, ("sample1", 1e8), ("sample2", 5e6))["flags"] == ""


def test_cv_is_over_the_qc_samples_that_hold_the_row(batch):
    row = inject(batch, ("qc1", 90), ("sample1", 500), ("qc2", 100), ("qc3", 110), ("qc4", 0))
    assert (row["qc_cv"], row["n_qc"], row["flags"]) == ("0.1", "3", "")


def test_one_qc_gives_no_cv(batch):
    assert inject(batch, ("qc1", 90), ("sample1", 500))["qc_cv"] == ""


def test_a_weak_qc_makes_rows_unstable_and_is_named(batch):
    assert inject(batch, ("qc1", 100), ("qc2", 105), ("qc3", 20))["flags"] == "unstable"
    assert [each["needs_look"] for each in batch.samples.values()] == ["no", "no", "yes"]


def test_salt_load_and_mass_error_are_weighted_by_signal(batch):
    salty = {"[M+8H]8+": 0.3, "[M+7H+Na]8+": 0.2, "[M+8H+H3PO4]8+": 0.4, "[M+7H+NH4]8+": 0.1}
    batch.add("protein", Found(9000.0, ions=salty, error_ppm=-2.0))
    batch.add("polymer", Found(3000.0, ions={"[M+3Na]3+": 1.0}))
    batch.add("lone", Found(300.1, ions={"[M+H]+": 0.5, "[M+H-H3PO4]+": 0.5}, error_ppm=3.0), Found(400.1))
    batch.write()
    columns = ("salt_share", "mass_error_ppm", "reasons")
    assert [tuple(each[column] for column in columns) for each in batch.samples.values()] == [
        ("0.6", "2.000", "60% of the signal is in salt adducts"),
        ("1", "", ""),
        ("0", "3.000", ""),
    ]


def test_verdicts_warnings_and_unexplained_signal_ask_for_a_look(batch):
    def verdict(word, cause="", share=0.9):
        return [Verdict("drug; salt", word, "monoisotopic", 300.1, cause=cause, signal_share=share)]

    batch.add("good", Found(300.1), verdicts=verdict("confirmed"))
    batch.add("trace", Found(300.1), verdicts=verdict("confirmed", share=0.001))
    batch.add("shifted", Found(316.1), verdicts=verdict("shifted", "oxidation"))
    batch.add("empty", verdicts=verdict("not found"))
    batch.add("water", verdicts=verdict("not found"), role="blank", warnings=["No molecule was found."])
    batch.add("warned", Found(400.1), warnings=["Some scans have no time."])
    batch.add("infusion", Found(500.1, None), explained_share=0.3)
    batch.add("noisy run", Found(600.1), explained_share=0.1)
    batch.write()
    assert {name: each["reasons"] for name, each in batch.samples.items()} == {
        "good": "",
        "trace": "drug, salt is only a trace",
        "shifted": "drug, salt is shifted (oxidation)",
        "empty": "drug, salt was not found;no molecule was found",
        "water": "",
        "warned": "Some scans have no time.",
        "infusion": "only 30% of the signal is explained",
        "noisy run": "only 10% of the signal is explained, against 90% in similar runs",
    }


@pytest.mark.parametrize("damage", ["missing", "cut in a row", "cut after a row", "empty"])
def test_damaged_results_fail_that_sample_alone(batch, damage):
    batch.add("good", Found(300.1))
    batch.add("bad", Found(300.1), Found(400.1))
    table = batch.root / "samples" / "bad" / "molecules.tsv"
    text = table.read_text()
    table.unlink()
    if damage != "missing":
        table.write_text(
            {"cut in a row": text[:-20], "cut after a row": text[: text.index("M2")]}.get(damage, "")
        )
    (row,) = batch.write()
    assert list(intensities(row)) == ["good"] and "intensity:bad" not in row
    assert batch.samples["bad"]["status"] == "failed"
    assert "cannot be read" in batch.samples["bad"]["message"]


def test_batches_with_nothing_to_align(batch):
    batch.fail("broken", "It is\ncut off.")
    assert batch.write() == []
    assert (batch.samples["broken"]["needs_look"], batch.samples["broken"]["message"]) == (
        "yes",
        "It is cut off.",
    )
    batch.add("empty")
    assert batch.write() == []
    assert batch.samples["empty"]["n_molecules"] == "0"
