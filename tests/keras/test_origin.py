"""A stored layer never swaps a plug-in for a built-in design of the same name, or the reverse."""

import pytest

import slp_blocks as slp
from slp_blocks.catalog import registry
from tests.cases import my_zf

pytest.importorskip("sionna")
from slp_blocks import keras as layers  # isort: skip


pytestmark = pytest.mark.sionna


@pytest.mark.parametrize(("kind", "more"), [(layers.Precoder, {"power": 1}), (layers.Receiver, {})])
def test_a_name_keeps_its_meaning(kind, more, monkeypatch):
    slp.design("added-later")(my_zf)
    plug_in, ours = registry.find("added-later"), registry.find("zf")._replace(name="added-later")
    configs = []
    for design in (plug_in, ours):
        monkeypatch.setitem(registry.DESIGNS, "added-later", design)
        configs.append(kind("added-later", "qpsk", **more).get_config())
        assert kind.from_config(configs[-1]).get_config() == configs[-1]
    with pytest.raises(ValueError, match="'added-later' was stored as a plug-in"):
        kind.from_config(configs[0])
    monkeypatch.setitem(registry.DESIGNS, "added-later", plug_in)
    with pytest.raises(ValueError, match="'added-later' was stored as the built-in design"):
        kind.from_config(configs[1])
