"""Fails when the private parts of pymzml that we rely on change."""

import inspect
import io

import numpy as np
import pymzml
import pytest

from adductspec.io.spectra.mzml import pymzml_stream
from adductspec.io.spectra.mzml.writer import write_mzml
from adductspec.io.spectra.xml_text import XmlText
from adductspec.model import Spectrum


@pytest.mark.parametrize("name", ["_guess_encoding", "_open_file"])
def test_the_methods_that_we_replace_keep_their_parameters(name):
    theirs, ours = (
        inspect.signature(getattr(each, name)) for each in (pymzml.run.Reader, pymzml_stream._Run)
    )
    assert list(theirs.parameters) == list(ours.parameters)


def test_pymzml_gives_the_header_and_stops_before_the_first_spectrum(tmp_path):
    write_mzml(path := tmp_path / "a.mzML", [Spectrum(np.ones(1), np.ones(1))])
    document = path.read_bytes().replace(b"<softwareList", b"<referenceableParamGroupList/><softwareList")
    header, events = pymzml_stream.open_run(XmlText(io.BytesIO(document), "binary"))
    kept = ("run", "referenceable_param_group_list", "instrument_configuration_list")
    tags = [header[f"{name}_element"].tag.rpartition("}")[2] for name in kept]
    assert tags == ["run", "referenceableParamGroupList", "instrumentConfigurationList"]
    event, element = next(iter(events))
    assert (event, element.get("id")) == ("start", "scan=1")
    assert header["obo_version"] == pymzml_stream.OBO_VERSION  # so it is shipped, and is not downloaded
