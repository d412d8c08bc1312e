import pytest

import intersample as isa


@pytest.fixture
def read_as(tmp_path):
    """Read a log's text, or several by file name, for a plant with outputs of these names."""

    def read(text, *outputs, inputs=(), **options):
        files = text if isinstance(text, dict) else {"log.csv": text}
        for name, content in files.items():
            (tmp_path / name).write_text(content, encoding="utf-8")
        n = len(outputs) or 1
        plant = isa.Plant(
            -1,
            [[1]] * n,
            B=[[1] * len(inputs)] if inputs else None,
            output_names=outputs or None,
            input_names=inputs or None,
        )
        return isa.load_log(
            [tmp_path / name for name in files], plant, **{"time_unit": "s"} | options
        )

    return read
