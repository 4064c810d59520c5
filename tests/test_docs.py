"""The manual's Python blocks run, its links resolve, and the files that it names exist."""

import re
import subprocess
import sys
from fnmatch import fnmatchcase
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MANUAL = sorted(ROOT.glob("docs/**/*.md"))
PAGES = [
    ROOT / "README.md",
    *MANUAL,
    *sorted(ROOT.glob("packages/*/README.md")),
    *sorted(ROOT.glob("benchmarks/**/README.md")),
]
FOLDERS = (".ci", "benchmarks", "config", "docs", "examples", "packages", "tests", "workflow")
# Without a folder, other kinds of file are taken for the reader's own, as in `sbm init part.step`.
SOURCE_SUFFIXES = (".py", ".md", ".yaml", ".smk", ".txt", ".cff", ".cc", ".js")
# What the manual's commands write, or ask the reader to.
NOT_IN_REPOSITORY = (
    *("results/*", "tables/*", "figures/", "measurements/", "logs/"),
    *(".asv/*", "dist/*", "high-order.yaml"),
)
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.S | re.M)


def name(page):
    return str(page.relative_to(ROOT))


def python_of(page):
    return "\n".join(code for kind, code in FENCE.findall(page.read_text()) if kind == "python")


def links_in(text):
    """The path and the anchor of each relative link. Either may be empty."""
    return re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", FENCE.sub("", text))


def anchors_in(text):
    """The anchors that GitHub gives the headings."""
    headings = re.findall(r"^#+ (.+)$", FENCE.sub("", text), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    def resolves(path, anchor):
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in anchors_in(target.read_text()))

    return [link for link in links_in(page.read_text()) if not resolves(*link)]


def is_repository_path(word):
    """Tells a path from a formula such as `du/dn`, and from a file outside the repository."""
    if word.startswith("/") or any(fnmatchcase(word, made) for made in NOT_IN_REPOSITORY):
        return False
    if "/" not in word:
        return Path(word).suffix in SOURCE_SUFFIXES or word == "pyproject.toml"
    first = word.split("/")[0]
    return first in FOLDERS or bool(re.search(r"^(sbm)?_|\w/$|[\w*]\.[a-z]\w*$", word))


def paths_in(text):
    """The paths that a page names in backticks or in a block of code."""
    code = [body for _, body in FENCE.findall(text)] + re.findall("`([^`]+)`", FENCE.sub("", text))
    words = re.findall(r"[\w.*/-]++(?!\()", " ".join(code))  # Not a unit such as W/(m K).
    return list(filter(is_repository_path, (w.removeprefix("./").rstrip(".") for w in words)))


@pytest.fixture(scope="module")
def repository():
    """All its files and folders. A folder that holds only Python's caches does not count."""
    found = [*ROOT.iterdir(), *(path for top in FOLDERS for path in (ROOT / top).rglob("*"))]
    files = [path.relative_to(ROOT) for path in found if path.is_file()]
    files = [path for path in files if "__pycache__" not in path.parts]
    return {path.as_posix() for file in files for path in (file, *file.parents)}


def missing_paths(text, repository):
    """A path may leave out its leading folders, as `sbm_core/backend.py` and `sweep.py` do."""

    def exists(path):
        lead = "" if path.split("/")[0] in FOLDERS else "*"
        return any(fnmatchcase(f"/{known}", f"{lead}/{path.rstrip('/')}") for known in repository)

    return [path for path in paths_in(text) if not exists(path)]


@pytest.mark.parametrize("page", list(filter(python_of, PAGES)), ids=name)
def test_python_blocks_run(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    command = [sys.executable, "-c", python_of(page)]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr


def test_readme_lists_every_page_in_its_group():
    rows = re.findall(r"^\| \[.+?\]\((docs/.+?)\)", (ROOT / "README.md").read_text(), re.M)
    assert sorted(ROOT / row for row in rows) == MANUAL
    groups = [Path(row).parent.name for row in rows]
    order = ["guide", "reference", "paper", "development"]
    assert set(groups) == set(order)
    assert groups == sorted(groups, key=order.index)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_resolve(page):
    assert broken_links(page) == []


def test_broken_links_are_noticed(tmp_path):
    (tmp_path / "other.md").write_text("## SBM's `apply`, timed\n```sh\n# A comment\n```\n")
    page = tmp_path / "page.md"
    page.write_text(
        "# Top\n[a](other.md) [b](other.md#sbms-apply-timed) [c](#top) [d](https://example.org)\n"
        "[e](gone.md) [f](other.md#a-comment) [g](#gone)\n"
    )
    assert broken_links(page) == [("gone.md", ""), ("other.md", "a-comment"), ("", "gone")]


def test_named_source_files_exist(repository):
    texts = {name(page): page.read_text() for page in PAGES}
    missing = {page: missing_paths(text, repository) for page, text in texts.items()}
    assert {page: paths for page, paths in missing.items() if paths} == {}
    # The manual names files in all of these, so a search that finds nothing cannot pass.
    named = {path.split("/")[0] for text in texts.values() for path in paths_in(text)}
    assert named >= {*FOLDERS, "sbm_core", "sbm_solver"}


@pytest.mark.parametrize(
    ("text", "missing"),
    [
        ("`sbm_core/backend.py`, `sbm_core/gone.py`", "sbm_core/gone.py"),
        ("`sbm_core/_kernels`, `sbm_core/_gone`", "sbm_core/_gone"),
        ("`_kernels/`, `_gone/`", "_gone/"),
        ("`backend.py`, `gone.py`, `part.step`, `k du/dn`", "gone.py"),
        ("`python benchmarks/parts.py`, `python\nbenchmark/parts.py --all`", "benchmark/parts.py"),
        ("`pytest tests/test_docs.py tests/test_operator.py`", "tests/test_operator.py"),
        ("`packages/sbm-*`, `workflow/*.gone`", "workflow/*.gone"),
        ('```sh\npip install ./packages/sbm-core "./packages/gone[test]"\n```', "packages/gone"),
        ("```sh\nsnakemake results/report.html --configfile config/a.yaml\n```", "config/a.yaml"),
        ('```python\nload("examples/parts/gone.step")\n```', "examples/parts/gone.step"),
    ],
)
def test_missing_files_are_noticed(text, missing, repository):
    assert missing_paths(text, repository) == [missing]
