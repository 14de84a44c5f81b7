import errno

import pytest

from adductspec.errors import InputError
from adductspec.io.atomic import atomic_path


def test_target_appears_at_the_end_with_ordinary_permissions(tmp_path):
    target, ordinary = tmp_path / "new" / "table.tsv", tmp_path / "ordinary"
    ordinary.touch()
    with atomic_path(target) as temporary:
        temporary.write_text("whole")
        assert not target.exists()
    assert list(target.parent.iterdir()) == [target]
    assert target.stat().st_mode == ordinary.stat().st_mode


@pytest.mark.parametrize(
    ("raised", "seen"), [(OSError(errno.ENOSPC, "No space left"), InputError), (KeyError(), KeyError)]
)
def test_failure_keeps_the_earlier_file(tmp_path, raised, seen):
    target = tmp_path / "table.tsv"
    target.write_text("earlier")
    with pytest.raises(seen), atomic_path(target) as temporary:
        temporary.write_text("half")
        raise raised
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_text() == "earlier"
