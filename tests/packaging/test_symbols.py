"""The names that the runtime exports. A linker takes the first of two alike from an archive, without a word."""

from collections import Counter

from harness import build_folder, execute


def test_exported_names_are_ours_and_distinct(folder):
    listing = execute("nm", "--extern-only", "--defined-only", "--portability", *build_folder().glob("libmdl*.a"))
    assert listing.code == 0, listing.stderr
    # Names with a dot are the C compiler's own.
    names = Counter(words[0] for words in map(str.split, listing.stdout.splitlines()) if len(words) > 2 and "." not in words[0])
    assert names["mdl_solve"] == 1
    assert not [name for name, count in names.items() if count > 1 or not name.startswith("mdl_")]
