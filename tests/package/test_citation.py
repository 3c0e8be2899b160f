import yaml

import slp_blocks as slp
from tests.cases import ROOT


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == slp.__version__
