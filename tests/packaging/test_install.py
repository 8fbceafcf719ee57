"""What `make install`, `make deb` and `make dist` leave."""

import re
import shutil
import tarfile

from harness import ROOT, assert_honest, build_folder, execute

MODEL = r"""\include{reliability} \include{measures}
\model{ \use{repairable}{pump}{ fail = 1, repair = 3 } \use{reliability_measures}{pump}{ mission = 1 } }"""


def make(*arguments):
    outcome = execute("make", "-C", ROOT, f"BUILD={build_folder()}", "-o", "all", *arguments)
    assert outcome.code == 0, outcome.stderr


def assert_solves(compiler, folder):
    (folder / "my models").mkdir()
    (folder / "my models/pump.mdl").write_text(MODEL)
    outcome = execute(compiler, "run", "pump.mdl", "--format", "json", cwd=folder / "my models")
    assert outcome.code == 0, outcome.stderr
    assert_honest(outcome.row("pump.availability", "mean"), 0.75)


def test_an_installation_can_be_moved(folder):
    make("install", f"DESTDIR={folder}/staged", "PREFIX=/opt/mdlc")
    shutil.move(folder / "staged/opt/mdlc", folder / "moved here")
    assert_solves(folder / "moved here/bin/mdlc", folder)


def test_pkg_config_builds_emitted_code(folder):
    make("install", f"PREFIX={folder}/prefix")
    assert execute(folder / "prefix/bin/mdlc", "emit", ROOT / "examples/mm1k.mdl", "--shared", "-o", "queue.c", cwd=folder).code == 0
    flags = execute("pkg-config", "--cflags", "--libs", "mdlc", env={"PKG_CONFIG_PATH": f"{folder}/prefix/lib/pkgconfig"})
    outcome = execute("cc", ROOT / "examples/library/capacity.c", "queue.c", *flags.stdout.split(), cwd=folder)
    assert outcome.code == 0, outcome.stderr
    assert 0.1 < float(execute("./a.out", cwd=folder).stdout) < 1


def test_the_package(folder):
    if shutil.which("dpkg-deb"):
        make("deb", f"OUTPUT={folder}")
        (package,) = folder.glob("mdlc_*.deb")
        assert execute("dpkg-deb", "--extract", package, folder / "root").code == 0
        assert_solves(folder / "root/usr/bin/mdlc", folder)


def test_the_tarball_has_every_source(folder):
    make("dist", f"OUTPUT={folder}")
    (tarball,) = folder.glob("mdlc-*.tar.gz")
    with tarfile.open(tarball) as archive:
        packed = {name.partition("/")[2] for name in archive.getnames()}
    for pattern in "Makefile", "grammar/*", "compiler/*/*", "runtime/*/*", "stdlib/*", "tools/*", "man/*", "packaging/*":
        assert {str(path.relative_to(ROOT)) for path in ROOT.glob(pattern)} <= packed


def test_completion(folder):
    for line, wanted in [("mdlc ch", "check"), ("mdlc run --cert", "--certify"), ("mdlc run --method lag", "laguerre")]:
        words = line.replace("mdlc", str(build_folder() / "mdlc")).split()
        script = 'source "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _mdlc; echo "${COMPREPLY[@]}"'
        assert execute("bash", "-c", script, "-", ROOT / "packaging/mdlc.bash", *words).stdout.strip() == wanted


def test_the_manual_names_every_option_and_command(folder):
    page = (ROOT / "man/mdlc.1").read_text()
    for option in set(re.findall(r"--([a-z][a-z-]*)", execute(build_folder() / "mdlc", "--help").stdout)):
        assert f"Fl -{option}" in page, option
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    for command in re.findall(r'X\(\w+, "(\w+)"', (ROOT / "grammar/commands.h").read_text()):
        assert "\\" + command in manual, command
