import warnings

import pytest

import mvgp_jax as mvgp


@pytest.fixture
def read_files(tmp_path):
    """Writes the files, by name, and reads them. ``attrs["codes"]`` has the findings."""

    def reader(files, **options):
        files = files if isinstance(files, dict) else {"table.txt": files}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        with warnings.catch_warnings(record=True, action="always") as caught:
            table = mvgp.read_table([tmp_path / name for name in files], **options)
        table.attrs["codes"] = {each.message.code for each in caught}
        return table

    return reader
