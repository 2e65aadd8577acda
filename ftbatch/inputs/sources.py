"""Finds what users name as a SOURCE: library folders, model files and folders of model files."""

import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

from ftbatch.errors import ModelError, UsageError
from ftbatch.formats.model_formats import format_of
from ftbatch.formats.notices import Doubt
from ftbatch.inputs.dependencies import DEPENDENCIES
from ftbatch.inputs.libraries import is_library, library_files, library_names
from ftbatch.inputs.model_sources import ModelSource, size_or_zero
from ftbatch.inputs.table_files import forms, open_workbook
from ftbatch.inputs.table_parts import TABLES, TEXT, WORKBOOKS, opening
from ftbatch.model.assembly import listing
from ftbatch.storage.held import Held
from ftbatch.storage.local import Local, printable
from ftbatch.storage.locations import Location
from ftbatch.storage.places import Place, locate
from ftbatch.tables.library import CCF_GROUPS, EVENTS, GATES

# The readers of tables are imported where a table is met, so that a run of model files does without them.
if TYPE_CHECKING:
    from ftbatch.inputs.typed_files import TypedTable

_SINGLE_TABLES = (*TEXT, ".parquet")
_COMPRESSED, _COMPRESSION = (".parquet", *WORKBOOKS), 20
_OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods")


@dataclass
class Sources:
    """The libraries and model files that some sources name."""

    named: list[Location] = field(default_factory=list)
    libraries: list[Location] = field(default_factory=list)  # folders, workbooks, single tables and frames
    models: list[ModelSource] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    dependencies: Location | None = None  # beside the libraries' own
    strict: bool = False  # whether input that would be skipped or guessed at is refused
    companions: dict[str, list[Location]] = field(default_factory=dict)  # by library, more files with its tables
    faults: dict[str, str] = field(default_factory=dict)  # by library, what makes all its trees invalid

    @classmethod
    def find(
        cls, places: Place | Iterable[Place], dependencies: Place | None = None, strict: bool = False
    ) -> "Sources":
        """Sort what the places hold into libraries and model files."""
        listed = [places] if isinstance(places, str | os.PathLike | Location) else places
        sources = cls(list({str(each.canonical()): each for each in map(locate, listed)}.values()), strict=strict)
        if not sources.named:
            raise UsageError("no source was given")
        if dependencies is not None:
            sources.dependencies = file = locate(dependencies)
            if not file.exists() or file.is_folder():
                raise UsageError(f"the dependency file {file} {'is a folder' if file.exists() else 'does not exist'}")
        supplying = sources._share_data(
            [each for each in sources.named if each.exists() and not each.is_folder()], True
        )
        for source in sources.named:
            if str(source) not in supplying:
                sources._add(source)
        for library in sources.libraries:
            if library.is_folder():
                sources._check_other_files(library)
        return sources

    def size(self) -> int:
        """Estimate the bytes that are to be read, as text."""
        tables = self.table_files()
        files = chain(tables, (model.location for model in self.models))
        return sum(size_or_zero(x) * (_COMPRESSION if x.name.lower().endswith(_COMPRESSED) else 1) for x in files)

    def table_files(self) -> list[Location]:
        """List every file that has a say in what the libraries hold."""
        return [file for x in self.libraries for file in (*library_files(x), *self.companions.get(str(x), ()))]

    def typed_files(self, library: Location) -> list[Location]:
        """List those of a library's files whose tables are told by their headers."""
        return [*([] if library.is_folder() else [library]), *self.companions.get(str(library), ())]

    def dependency_files(self) -> list[tuple[Location, str | None]]:
        """List the files with groups, each with the label of its library if it is a library's own."""
        own = [(x / DEPENDENCIES, str(x)) for x in self.libraries if x.is_folder() and (x / DEPENDENCIES).exists()]
        return [*([(self.dependencies, None)] if self.dependencies else []), *own]

    def _add(self, source: Location) -> None:
        if not source.exists():
            raise UsageError(f"the source {source} does not exist")
        if not source.is_folder():
            self._add_named(source)
        elif _has_gates_table(source):
            self.libraries.append(source)
            self._add_companions(source)
        else:
            self._add_folder(source)

    def _add_companions(self, library: Location) -> None:
        """Find the tables of a library's folder that have other names than the documented."""
        from ftbatch.inputs.typed_files import is_of_groups

        own = library_names(library)
        has_events = bool(forms(library, EVENTS.name))
        for name in (x for x in library.names() if x not in own and x.lower().endswith(TABLES)):
            if (not has_events or is_of_groups(PurePosixPath(name).stem)) and not name.startswith("~$"):
                tables = _glance_at(library / name)
                if tables and not _has_logic(tables):
                    self.companions.setdefault(str(library), []).append(library / name)

    def _share_data(self, files: Sequence[Location], are_named: bool = False) -> set[str]:
        """Give each file with a table of gates the files beside it that have only data. Return the labels of those."""
        tables = {str(file): _typed_tables(file) for file in files} if len(files) > 1 else {}
        if are_named and any(map(_is_library_table, files)):
            return set()
        data = [file for file in files if tables.get(str(file)) and not _has_logic(tables[str(file)])]
        supplying: set[str] = set()
        for file in files:
            own = tables.get(str(file), [])
            if _has_logic(own) and not (any(x.table == GATES.name and x.sheet for x in own) and not are_named):
                lacks_data = are_named or not any(each.has_numbers for each in own)
                given = [x for x in data if lacks_data or all(each.table == CCF_GROUPS.name for each in tables[str(x)])]
                self.companions[str(file)] = given
                supplying.update(map(str, given))
        return supplying

    def _check_other_files(self, library: Location) -> None:
        """Look at what a library's folder holds beside its tables and the files that were named."""
        from ftbatch.inputs.other_tables import other_files

        given = [each.canonical() for each in (*self.named, self.dependencies) if each]
        here = str(library.canonical())
        named = [each.name for each in given if not isinstance(each, Held) and str(each.parent()) == here]
        named += [each.name for each in self.companions.get(str(library), ())]
        faults, notices = other_files(library, library_names(library) + named)
        self.notices += notices
        if faults:
            self.faults[str(library)] = listing(faults, "; ")

    def _add_folder(self, folder: Location) -> None:
        files, others, models = folder.files(), [], []
        by_folder: dict[PurePosixPath, list[Location]] = {}
        for below, file in files.items():
            if (
                below.suffix.lower() in (*TEXT, *WORKBOOKS)
                and not below.name.startswith("~$")
                and not _is_library_table(file)
            ):
                by_folder.setdefault(below.parent, []).append(file)
        supplying = set().union(*map(self._share_data, by_folder.values()))
        typed = {str(file) for own in by_folder.values() for file in own}
        for below, file in files.items():
            suffix = below.suffix.lower()
            if below.stem.lower() == "events" and suffix in TABLES and _has_gates_table(file.parent()):
                others.append(printable(below))  # it belongs to a library, and is no data for these models
            elif (
                suffix in WORKBOOKS
                and not below.name.startswith("~$")
                and str(file) not in supplying
                and _is_workbook_library(file)
            ) or (suffix in TEXT and str(file) in typed and _has_logic(_typed_tables(file))):
                self.libraries.append(file)
            elif str(file) in supplying and not format_of(suffix, partial(opening, file), is_named=False):
                continue
            elif found := format_of(suffix, partial(opening, file), is_named=False):
                models.append(ModelSource(file, printable(below.with_suffix("")), found))
            elif not (self.dependencies and str(file.canonical()) == str(self.dependencies.canonical())):
                others.append(printable(below))
        if all(str(each.location) in supplying for each in models):
            models = []
        if is_library(folder) and not supplying and all(each.prefix.lower() == "events" for each in models):
            self.libraries.append(folder)  # which lacks its gates, and is told so
            return
        self.models += models
        holders = {str(each.parent()) for each in (*(model.location for model in models), *self.libraries)}
        for path in (PurePosixPath(each) for each in others if each.endswith(DEPENDENCIES)):
            file = files.get(path, folder)
            if path.name == DEPENDENCIES and (len(path.parts) == 1 or self._is_unclaimed(file.parent(), holders)):
                raise UsageError(
                    f"{file.parent()} is a folder of models, whose {DEPENDENCIES} must be named with --dependencies"
                )
        if others:
            notice = f"{folder}: skipped files that are not models: {listing(others)}"
            self.notices.append(Doubt(notice, source=str(folder)))

    def _is_unclaimed(self, folder: Location, holders: Collection[str]) -> bool:
        """Return whether a folder's dependency file can only be meant for the sources that are read from there."""
        return not self.dependencies and str(folder) in holders and not is_library(folder)

    def _add_named(self, file: Location) -> None:
        if isinstance(file, Held):
            self.libraries.append(file)
            return
        if not self.dependencies and (beside := file.parent() / DEPENDENCIES).exists():
            notice = f"{beside} is not read with a single file, unless it is named with --dependencies"
            self.notices.append(Doubt(notice, source=str(file)))
        name = PurePosixPath(file.name)
        suffix = name.suffix.lower()
        if suffix in _OTHER_WORKBOOKS:
            raise UsageError(f"{file} is a workbook of a kind that is not read; save it as .xlsx")
        if suffix in WORKBOOKS:
            self.libraries.append(file)
        elif suffix in _SINGLE_TABLES and _is_library_table(file):
            raise _one_table(file)
        elif _has_logic(_typed_tables(file)):
            self.libraries.append(file)
        elif found := format_of(suffix, partial(opening, file), is_named=True):
            self.models.append(ModelSource(file, name.stem, found))
        elif suffix in _SINGLE_TABLES:
            self.libraries.append(file)  # which is told what it lacks
        else:
            self.models.append(ModelSource(file, name.stem, None))


def _one_table(file: Location) -> UsageError:
    return UsageError(f"{file} is one table; name the library's folder, which holds gates and events")


def _is_library_table(file: Location) -> bool:
    """Say whether a file is the gates or the events of a folder that has both."""
    if isinstance(file, Held) or PurePosixPath(file.name).stem.lower() not in (GATES.name, EVENTS.name):
        return False
    return _has_gates_table(file.parent()) and bool(forms(file.parent(), EVENTS.name))


def _typed_tables(file: Location) -> "list[TypedTable]":
    """Find a file's tables, unless it is a gate table, whose header is much like theirs."""
    if file.name.lower().endswith((*TEXT, ".txt")):
        from ftbatch.formats.gate_table import has_gate_rows

        if has_gate_rows(opening(file)):
            return []
    return _glance_at(file)


def _glance_at(file: Location) -> "list[TypedTable]":
    if not file.name.lower().endswith((*TABLES, ".txt")):
        return []
    from ftbatch.inputs.typed_files import glance_at

    return glance_at(file)


def _has_logic(tables: "Iterable[TypedTable]") -> bool:
    return any(each.is_logic for each in tables)


def _is_workbook_library(file: Location) -> bool:
    """Say whether a workbook is a library. One that cannot be opened may be, and is reported when it is read."""
    try:
        book = open_workbook(file)
    except ModelError:
        return True
    return any(map(book.sheet, (GATES.name, EVENTS.name))) or _has_logic(_glance_at(file))


def _has_gates_table(folder: Location) -> bool:
    from ftbatch.formats.gate_table import has_counts

    tables = [file for form in forms(folder, "gates").values() for file in form.values()]
    return len(tables) > 1 or any(not (isinstance(x, Local) and has_counts(opening(x))) for x in tables)
