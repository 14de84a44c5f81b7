"""A day's sheet, from the command to the verdicts, the matrix and the overview."""

import re
import shutil

from command import assert_refused, call, write_text_spectrum

from adductspec.io.results.tables import read_tsv

ODD_GROUPS = ("<script>", "=1+1", "a b; rm x", "../x", "{x}")


def rules_run(out):
    log = (out / "logs" / "snakemake.log").read_text("utf-8")
    jobs = re.findall(r"^(?:local)?rule (?!all)(\w+):\n(?:.+\n)*?.*log: logs/([^/\n]+)", log, re.MULTILINE)
    return {(rule, name.removesuffix(".log")) for rule, name in jobs}


def write_sheet(path, rows):
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows), "utf-8")


def test_a_sheet_of_measured_files_with_one_cut_off(shared, tmp_path):
    large, lcms = shared / "data/large", shared / "data/lcms"
    replicates = {f"qc{k}": lcms / f"NZ_20200227_0{k}.mzML" for k in (25, 27, 29)}
    (tmp_path / "cut.mzML").write_bytes((large / "cytc.mzML").read_bytes()[:9000])
    rows = [
        ("sample", "file", "role", "expected"),
        ("hormone", large / "hgh_na.mzML", "", "22111.04"),
        ("antibody", large / "trastuzumab_lcms.mzML", "", "148218"),
        ("mix-up", large / "hgh_na.mzML", "", "C378H629N105O118S"),
        *((name, file, "qc", "C11H12N2O2") for name, file in replicates.items()),
        ("cut", "cut.mzML", "", ""),
    ]
    write_sheet(tmp_path / "day.tsv", rows)
    out, run = tmp_path / "out", ("run", "--samples", "day.tsv", "-o", "out")
    assert_refused(call(tmp_path, *run), "cut.mzML")

    verdicts = {
        row[0]: next(read_tsv(out / "samples" / row[0] / "verdicts.tsv"))["verdict"] for row in rows[1:-1]
    }
    assert verdicts == {**dict.fromkeys(verdicts, "confirmed"), "mix-up": "not found"}
    (tryptophan,) = (
        row
        for row in read_tsv(out / "batch" / "matrix.tsv")
        if abs(float(row["neutral_mass"]) - 204.09) < 0.01 and abs(float(row["rt_s"] or 0) - 124) < 10
    )
    assert all(float(tryptophan[f"intensity:{name}"]) > 0 for name in replicates)
    (failed,) = (row for row in read_tsv(out / "batch" / "samples.tsv") if row["status"] == "failed")
    assert failed["sample"] == "cut"
    assert "cut off" in failed["message"]
    assert "cut off" in (out / "index.html").read_text("utf-8")

    shutil.copyfile(large / "cytc.mzML", tmp_path / "cut.mzML")
    assert call(tmp_path, *run).returncode == 0
    assert {name for _, name in rules_run(out)} == {"cut", "summarise_batch"}
    assert {row["status"] for row in read_tsv(out / "batch" / "samples.tsv")} == {"finished"}


def test_odd_groups_stay_text_and_a_sample_may_be_added_or_dropped(tmp_path):
    write_text_spectrum(tmp_path / "a.txt")
    (tmp_path / "x").touch()
    rows = [("sample", "file", "polarity", "group")]
    rows += [(f"s{k}", "a.txt", "positive", group) for k, group in enumerate(ODD_GROUPS)]
    out, run = tmp_path / "out", ("run", "--samples", "day.tsv", "-o", "out")

    write_sheet(tmp_path / "day.tsv", [*rows[:-1], ("gone", "gone.txt", "", "")])
    assert_refused(call(tmp_path, *run), "gone.txt")
    assert [row["status"] for row in read_tsv(out / "batch" / "samples.tsv")] == ["finished"] * 4 + ["failed"]

    write_sheet(tmp_path / "day.tsv", rows)
    assert call(tmp_path, *run).returncode == 0
    assert {name for _, name in rules_run(out)} == {"s4", "summarise_batch"}
    groups = [row["group"] for row in read_tsv(out / "batch" / "samples.tsv")]
    assert groups == [f"'{group}" if group.startswith("=") else group for group in ODD_GROUPS]
    for page in (out / "index.html", out / "samples" / "s0" / "report.html"):
        assert "&lt;script&gt;" in page.read_text("utf-8")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.txt", "day.tsv", "out", "x"]


def test_files_named_later_join_the_batch(tmp_path):
    for name in ("a", "b"):
        write_text_spectrum(tmp_path / f"{name}.txt")
        assert call(tmp_path, "run", f"{name}.txt", "-o", "out", "--polarity", "positive").returncode == 0
    row = next(read_tsv(tmp_path / "out" / "batch" / "matrix.tsv"))
    assert row["intensity:a"] == row["intensity:b"] != ""
