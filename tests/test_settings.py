import re
from pathlib import Path

import pytest
import yaml

from adductspec.config import Config, dotted_keys
from adductspec.errors import AdductspecError, SettingsError
from adductspec.io.config_file import load_config

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = ROOT / "config" / "config.yaml"


def flat_keys(values):
    for key, value in values.items():
        yield from (
            (f"{key}.{inner}" for inner in flat_keys(value)) if value and isinstance(value, dict) else [key]
        )


def test_the_example_holds_every_key_at_its_default():
    assert set(flat_keys(yaml.safe_load(EXAMPLE.read_text()))) == set(dotted_keys(Config))
    assert load_config(EXAMPLE) == Config(samples="config/samples.tsv")


def test_the_manual_lists_every_key():
    manual = (ROOT / "docs" / "settings.md").read_text("utf-8")
    assert [key for key in dotted_keys(Config) if f"| `{key}` |" not in manual] == []


def test_overrides_win_over_the_file_and_keep_its_other_keys(tmp_path):
    (tmp_path / "c.yaml").write_text("peaks:\ncharge:\n  mode: resolved\n  carrier: Na\n", "utf-16")
    config = load_config(tmp_path / "c.yaml", ["charge.carrier=K", "charge.mass_range_da=[1e4, 2e5]"])
    assert (config.charge.mode, config.charge.carrier) == ("resolved", "K")
    assert config.charge.mass_range_da == (10_000, 200_000)


@pytest.mark.parametrize("text", ['["[M+Li]+", "[M+Cs]+"]', "[M+Li]+,[M+Cs]+"])
def test_adducts_may_be_set_with_or_without_quotes(text):
    assert load_config(None, [f"adducts.extra={text}"]).adducts.extra == ("[M+Li]+", "[M+Cs]+")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("peaks.min_sn=3", "Did you mean 'peaks.min_snr'"),
        ("polarity=positive", "Did you mean 'peaks.polarity'"),
        ("chrage.mode=resolved", "Did you mean 'charge.mode'"),
        ("zzz=1", "The keys are"),
        ("charge.mode", "KEY=VALUE"),
        ("charge=3", "section"),
        ("charge.mode=fast", "'resolved'"),
        ("peaks.min_snr=-1", "greater than 0"),
        ("peaks.min_snr=.nan", "finite"),
        ("charge.tolerance_ppm=1e6", "less than"),
        ("charge.mass_range_da=[9, 2]", "first bound"),
        ("charge.charge_range=[5]", "two numbers"),
        ("charge.charge_range=5", "list"),
        ("peaks.time_windows_s=[[0, 20], [10, 30]]", "overlap"),
        ("adducts.forbid=[M+Xx]+", r"adducts.forbid.*Xx"),
        ("charge.isotope_model=protien", "not an isotope model"),
    ],
)
def test_a_wrong_setting_is_explained(override, message):
    with pytest.raises(SettingsError, match=message):
        load_config(None, [override])


def test_all_mistakes_are_listed_at_once():
    with pytest.raises(SettingsError, match=r"(?s)min_snr.*charge\.mode"):
        load_config(None, ["peaks.min_snr=0", "charge.mode=x"])


@pytest.mark.parametrize(
    ("text", "message"), [("a: 1\n\tb: 2", "line 2"), ("- a", "no keys"), (None, "no such")]
)
def test_a_wrong_file_is_named(tmp_path, text, message):
    if text:
        (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(AdductspecError, match=rf"c\.yaml.*{message}"):
        load_config(tmp_path / "c.yaml")


@pytest.mark.parametrize(
    "saved",
    [
        b"Peaks:\r\n\tPolarity: NEGATIVE \r\n\tacquisition:\r\nadducts:\r\n\tmobile_phase: [tfa]\r\ncharge:",
        "peaks:\n  polarity:\u00a0negative\n\n# r\u00e9glages\nadducts: {mobile_phase: [TFA]}\n".encode(
            "cp1252"
        ),
        "peaks: {polarity: Negative}\nadducts: {mobile_phase: [TFA]}\n".encode("utf-16"),
    ],
)
def test_a_configuration_is_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "c.yaml").write_bytes(saved)
    clean = load_config(None, ["peaks.polarity=negative", "adducts.mobile_phase=[TFA]"])
    assert load_config(tmp_path / "c.yaml") == clean
    assert load_config(tmp_path / "c.yaml", ["peaks.polarity=positive"]).peaks.polarity == "positive"


def documented_limits():
    """The keys whose row in the manual states a greatest value."""
    for row in (ROOT / "docs" / "settings.md").read_text("utf-8").splitlines():
        cells = [cell.strip() for cell in row.split("|")]
        if len(cells) > 5 and (most := re.search(r"(?:[Uu]p|\d) to ([\d,.]*\d)", cells[3])):
            yield cells[1].strip("`"), cells[3].startswith("`[low"), float(most[1].replace(",", ""))


def test_every_documented_limit_is_enforced():
    limits = list(documented_limits())
    assert {"charge.charge_range", "clusters.max_charge", "formula.max_mass_da"} <= {row[0] for row in limits}
    for key, is_range, most in limits:
        form = f"{key}=[1, {{:g}}]" if is_range else f"{key}={{:g}}"
        load_config(None, [form.format(most)])
        with pytest.raises(SettingsError, match=f"{key} cannot be .*less than"):
            load_config(None, [form.format(most + 1)])
