"""What the header says and proves, and where it compiles."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import intersample as isa
from intersample.pipeline.export import tables
from intersample.pipeline.export.precision import PRECISIONS

pytestmark = pytest.mark.usefixtures("in_tmp_path")
CORTEX_M4 = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-Os"]
DRIVER = Path(__file__).with_name("driver.c")


def comment_of(export):
    return " ".join(export.path.read_text().split("*/")[0].replace("\n *", " ").split())


@pytest.mark.slow
@pytest.mark.parametrize("precision", PRECISIONS)
def test_it_cross_compiles_with_no_heap_and_no_global_state(kind, precision, design_of, compile_c):
    design_of(kind).export("observer.h", precision=precision)
    compile_c("arm-none-eabi-gcc", *CORTEX_M4, "-I.", "-c", DRIVER, "-o", "driver.o")
    listing = subprocess.check_output(["arm-none-eabi-nm", "driver.o"], text=True)
    symbols = [line.split()[-2:] for line in listing.splitlines()]
    assert {sort for sort, _ in symbols} <= set("TtrU")
    allowed = "printf|putchar|scanf|mem(cpy|set)|floorf?|__aeabi_.*"
    assert all(re.fullmatch(allowed, name) for sort, name in symbols if sort == "U"), listing


@pytest.mark.slow
def test_the_header_holds_the_very_gains_that_were_proved(kind, design_of):
    export = design_of(kind).export("observer.h", precision="float")
    o, text = export.observer, export.path.read_text()
    table = re.search(r"observer_gains_\[\d+\] = (.*?);", text, re.DOTALL)[1]
    written = np.array(re.findall(r"[-+.e\d]+", table), np.float32)
    gains = np.array([o.F, *(o.schedule.F if o.schedule else [])]).mT
    assert (written.reshape(*gains.shape[:2], -1)[..., : gains.shape[2]] == gains).all()


def test_the_header_claims_only_what_holds_after_rounding():
    """In float F is not quite 1 / 3, and the plant magnifies what that leaves by 1.5e7."""
    design = isa.design(isa.Plant(16.5, 3), 0.5, 1, noise=isa.Noise(process=1, sensor=1))
    with pytest.warns(UserWarning, match="decay_rate is 0.82.*cost_bound.*variance_bound is"):
        export = design.export("observer.h", precision="float")
    c, comment = export.certificate, comment_of(export)
    stated = re.search(r"<= (\S+) \* exp\(-(\S+) .*? at most (\S+) on average", comment).groups()
    overshoot, rate, cost = map(float, stated)
    assert 1 <= overshoot / c.overshoot < 1.0001
    assert 1 <= c.decay_rate / rate < 1.0001
    assert 1 <= cost / c.cost_bound < 1.0001
    assert 1 < -(16.5 + np.log(3 * float(np.float32(1 / 3)) - 1)) / rate < 1.01
    # What rounding leaves carries a part of the variance over to the next sample.
    left, F, growth = 1 - 3 * float(np.float32(1 / 3)), 1 / 3, np.exp(33)
    least = (growth * F**2 + (growth - 1) / 33) / (1 - growth * left**2)
    variance = float(re.search(r"at most (\S+) in the long run", comment)[1])
    assert 1.1 * design.objective < least <= variance < 1.01 * least


def test_a_refusal_leaves_an_earlier_header():
    Path("observer.h").write_text("earlier")
    with pytest.raises(isa.InconclusiveError):
        isa.design(isa.Plant(20, 3), 0.5, 1).export("observer.h", precision="float")
    assert Path("observer.h").read_text() == "earlier"


def test_a_number_beyond_float_is_refused():
    design = isa.design(isa.Plant(-1, 1, B=1e45), 0.5, 1)
    with pytest.raises(isa.InputError, match="a float cannot hold. Export in double"):
        design.export("observer.h", precision="float")
    assert design.export("observer.h").error is None


@pytest.mark.slow
def test_the_opening_comment(design_of):
    comments = {x: comment_of(design_of(x).export("o.h")) for x in ("jump", "mean", "sensors")}
    assert "together, 0.5 to 1.1 apart" in comments["jump"]
    assert "at most k * 1.1 + 2.9." in comments["mean"]
    assert 'Sensor 1, "angle", with y[1]: 0.02 to 0.05 apart' in comments["sensors"]
    assert 'zhat[3] "angular_velocity"' in comments["sensors"]
    assert all("own rounding is not covered" in x for x in comments.values())


@pytest.mark.slow
def test_the_same_design_gives_the_same_bytes(kind, design_of):
    design = design_of(kind)
    design.save("design.json")
    for precision in PRECISIONS:
        design.export("first.h", precision=precision)
        isa.load_design("design.json").export("second.h", precision=precision)
        assert Path("first.h").read_bytes() == Path("second.h").read_bytes()


def test_names_from_a_file_stay_in_the_comment(compile_c):
    names = ["*/ int x = 1; /*", "a??/", "???/\n#error", "b\\", "*\\\n/", "**//*/"]
    names += ["Θ [°C]\u202e\0", "{{ 1 / 0 }} {% if %}", "observer_t\r\udc80"]
    identity = np.eye(len(names))
    for path, x in (("odd.h", names), ("plain.h", None)):
        labels = {"state_names": x, "output_names": x, "input_names": x}
        isa.design(isa.Plant(-identity, identity, B=identity, **labels), 1, 2).export(path)
    text = Path("odd.h").read_bytes().decode("ascii")
    listed = re.findall(r'^ \*   y\[\d\] +(".*")$', text, re.MULTILINE)
    assert list(map(json.loads, listed)) == names
    odd, plain = (compile_c("gcc", "-E", "-P", path).stdout for path in ("odd.h", "plain.h"))
    assert odd == plain


@pytest.mark.slow
def test_so_do_the_names_of_sensors(compile_c):
    sensors = [isa.Sensor("y1", 1, 2, name="*/ #??/\n"), isa.Sensor("y2", 1, 2, name="/*\\")]
    isa.design(isa.Plant(-np.eye(2), np.eye(2)), sensors=sensors).export("observer.h")
    compile_c("gcc", "-fsyntax-only", "-I.", DRIVER)


def test_bad_options_are_refused(design_of):
    for option, value in (("name", "1st"), ("precision", "half")):
        with pytest.raises(isa.InputError, match=f"{option}.*{value}"):
            design_of("jump").export("observer.h", **{option: value})


@pytest.mark.slow
@pytest.mark.parametrize("compiler", ["gcc", "g++"])
def test_observers_share_a_program(compiler, design_of, compile_c):
    """Headers come twice, in two files, after Arduino's macros, and one is never used."""
    design_of("jump").export("a.h", name="left")
    design_of("hybrid").export("b.h", name="observer_2", precision="float")
    design_of("mean").export("c.h", name="Idle")
    macros = "F B0 B1 PI min max abs round sq bit word byte HIGH LOW INPUT OUTPUT"
    head = "#include <math.h>\n" + "".join(f"#define {x} ?\n" for x in macros.split())
    head += "".join(f'#include "{x}.h"\n' for x in "abcab") + "void start(left_t *o);\n"
    Path("start.c").write_text(head + "void start(left_t *o) { left_init_measured(o); }\n")
    Path("main.c").write_text(
        head
        + """int main(void) {
            left_t a, b; observer_2_t c; const double y = 2;
            start(&a); left_init(&b, NULL); observer_2_init(&c, NULL);
            unsigned flags = left_correct(&a, &y, NULL) | observer_2_correct(&c, NULL, NULL);
            flags |= observer_2_advance(&c, 1, NULL) | left_correct(&b, NULL, NULL);
            return flags || fabs(a.zhat[1] + 1.6) > 1e-12 || b.zhat[1] != 0 || c.zhat[1] != 0;
        }\n"""
    )
    compile_c(compiler, "-O2", "start.c", "main.c", "-o", "both", "-lm")
    subprocess.run("./both", check=True)


@pytest.mark.slow
def test_private_names_clash_with_nothing(design_of, compile_c):
    design_of("scheduled mean").export("imu.h", name="imu")
    design_of("conflicting sensors").export("imu_first.h", name="imu_first", precision="float")
    own = "void imu_step(void), imu_load(void); int imu_timer, imu_output, IMU_ROWS, IMU_CELLS;"
    Path("main.c").write_text(f'#include "imu.h"\n#include "imu_first.h"\n{own}\n')
    compile_c("gcc", "-fsyntax-only", "main.c")
    source = "".join(x.read_text() for x in Path(tables.__file__).parent.glob("*.jinja"))
    names = set(re.findall(r"\b(?:observer|OBSERVER)_(\w*[A-Za-z0-9]_?)\b", source))
    manual = Path(isa.__file__).with_name("docs").joinpath("export.md").read_text()
    for name in names - {"H_"}:
        is_private = re.fullmatch("[A-Za-z]+_", name)
        assert is_private or re.search(rf"[_`]{name}\b", manual), name


def test_the_header_names_its_states_and_its_origin(compile_c):
    names = ["speed", "Höhe [m]", "θ", "x'", "x", "%"]
    design = isa.design(isa.Plant(-np.eye(6), np.ones(6), state_names=names), 1, 2)
    design.save("design.json")
    isa.load_design("design.json").export("car.h", name="car", precision="float")
    listing = compile_c("gcc", "-E", "-dM", "car.h").stdout
    macros = dict(re.findall(r"#define CAR_(\w+) (.*)", listing))
    indices = {name: value for name, value in macros.items() if name.startswith("ZHAT")}
    assert indices == {"ZHAT_SPEED": "0", "ZHAT_HOHE_M": "1", "ZHAT_THETA": "2"}
    saved = json.loads(Path("design.json").read_text())
    assert json.loads(macros["DESIGN_SHA256"]) == saved["sha256"]
    assert json.loads(macros["INTERSAMPLE_VERSION"]) == isa.__version__


@pytest.mark.parametrize("compiler", ["gcc", "g++"])
def test_the_released_interface_keeps_its_types(compiler, design_of, compile_c):
    design_of("jump").export("observer.h")
    Path("old.c").write_text(
        """#include "observer.h"
        void (*init)(observer_t *, const observer_real *) = observer_init;
        void (*measured)(observer_t *) = observer_init_measured;
        unsigned (*advance)(observer_t *, observer_real, const double *) = observer_advance;
        unsigned (*correct)(observer_t *, const double *, const double *) = observer_correct;
        observer_t o;
        double (*zhat)[OBSERVER_STATES] = &o.zhat;
        unsigned char (*own)[OBSERVER_SENSORS] = &o.sensor_flags;
        char sizes[OBSERVER_OUTPUTS == 1 && OBSERVER_INPUTS == 0 ? 1 : -1];
        char all[(OBSERVER_OUTSIDE | OBSERVER_OVERDUE | OBSERVER_BAD_DT | OBSERVER_BAD_INPUT |
                  OBSERVER_BAD_SAMPLE | OBSERVER_NOT_FINITE) == 63 ? 1 : -1];\n"""
    )
    compile_c(compiler, "-fsyntax-only", "old.c")


@pytest.mark.slow
def test_builds_that_would_go_wrong_in_silence_are_stopped(design_of, compile_c):
    design_of("jump").export("a.h")
    design_of("mean").export("b.h")
    Path("two.c").write_text('#include "a.h"\n#include "b.h"\n')
    Path("avr.c").write_text(
        '#include <float.h>\n#undef DBL_MANT_DIG\n#define DBL_MANT_DIG 24\n#include "a.h"\n'
    )
    for *arguments, message in (
        ("two.c", "observer_t"),
        ("avr.c", "Export with --float"),
        ("a.h", "-ffast-math", "-fno-fast-math"),
        ("a.h", "-ffinite-math-only", "-fno-fast-math"),
    ):
        assert message in compile_c("gcc", "-fsyntax-only", *arguments, works=False).stderr
    compile_c("gcc", "-fsyntax-only", "a.h", "-Ofast", "-fno-fast-math")


@pytest.mark.slow
def test_too_many_sensors_lose_only_the_measured_start(design_of, compile_c, monkeypatch):
    monkeypatch.setattr(tables, "LARGEST_GROUP", 2)
    with pytest.warns(UserWarning, match="no measured start"):
        design_of("conflicting sensors").export("observer.h")
    compile_c("gcc", "-fsyntax-only", "observer.h")
    assert "observer_init_measured" in compile_c("gcc", "-I.", "-c", DRIVER, works=False).stderr
