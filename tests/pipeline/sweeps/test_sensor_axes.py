"""Axes that are named after sensors."""

import pytest
import xarray as xr

import intersample as isa
from intersample.pipeline.store.template import check_names


def test_the_largest_T2_of_one_sensor():
    axes = {"T1_gps": [0.5, 0.9], "T2_gps": [2, 4, 8], "T1_wheel": [0.1], "T2_wheel": [0.2, 0.3]}
    status = [[[[1, 1]], [[1, 2]], [[2, 2]]], [[[1, 1]], [[1, 1]], [[1, 2]]]]
    ds = xr.Dataset(
        {"status": (list(axes), status)}, axes, {"format": "intersample sweep", "format_version": 2}
    )
    assert ds.intersample.max_T2(sensor="gps").to_series().to_dict() == {0.5: 4, 0.9: 8}
    assert ds.sel(T2_wheel=0.3).intersample.max_T2().to_numpy().tolist() == [2, 4]
    wheel = ds.intersample.max_T2(sensor="wheel", keep="T2_gps")
    assert wheel.to_numpy().tolist() == [0.3, 0.3, 0.2]
    for sensor in (None, "imu"):
        with pytest.raises(isa.InputError, match=f"{sensor}.*gps.*wheel"):
            ds.intersample.max_T2(sensor=sensor)


@pytest.mark.parametrize("name", ["T1_m/s", "T1_..\\x", "T1_a:b", "T1_gps.", "T1_GPS"])
def test_a_name_that_cannot_be_a_folder_is_refused(name):
    check_names(names := ["T1_gps", "T1_y[0] θ"])
    with pytest.raises(isa.InputError, match="Give its sensor a name"):
        check_names([*names, name])
