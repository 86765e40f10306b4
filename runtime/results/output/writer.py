"""Writes a run's saved times to its output file, and takes a run up again from one."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ...stepping.run import Run
from ...support.errors import InputError
from ..snapshot import Snapshot, snapshot_of
from . import contents, history, restart
from .coordinates import Origin
from .locking import open_locked, open_shared
from .netcdf import MAX_NAME_BYTES, RECORDS, Header, Schema, is_valid_name
from .reading import open_output, read_schema
from .records import RecordFile
from .target import refuse_existing

_START_AGAIN = "Start again with --overwrite, or choose another --output."
_INTACT = " The times saved before are intact."


class Writer:
    """Holds the file's lock until it is closed. All processes must call each method."""

    def __init__(self, path: Path, run: Run, origin: Origin, file: RecordFile):
        self.path, self._run, self._origin = path, run, origin
        self._file = file
        self._steps_saved = 0

    @classmethod
    def create(
        cls,
        path: Path,
        run: Run,
        origin: Origin,
        overwrite: bool = False,
        earlier: RecordFile | None = None,
    ) -> "Writer":
        """The file appears at once, with the run's present state as its last record.

        `earlier` is the locked file that it replaces, and gives the records before that one.
        """
        snapshot, partition = snapshot_of(run, copy=False), run.mesh.partition
        header = Header(_schema(run, snapshot, origin))
        real = Path(os.path.realpath(path))
        draft = real.with_name(f".{real.name}.partial")
        comfort = _INTACT if earlier else ""
        with _writing(path, comfort), ExitStack() as always, ExitStack() as on_failure:
            descriptor = open_shared(draft, os.O_CREAT, path, partition, on_failure)
            if partition.is_first:
                on_failure.callback(draft.unlink, missing_ok=True)
                if not overwrite:
                    refuse_existing(path)
                elif real.exists() and not earlier:
                    always.callback(os.close, open_locked(real, 0, path))
                os.ftruncate(descriptor, 0)
            partition.agree()
            file = RecordFile(descriptor, header, earlier.records if earlier else 0, partition)
            writer = cls(path, run, origin, file)
            writer._file.write_header()
            for name, values in contents.fixed_values(snapshot, origin.refine):
                writer._file.write(name, values)
            history.lay_out(writer._file, run)
            if earlier and partition.is_first:
                writer._file.copy_records(earlier, contents.value_before_format_2)
            writer._add_record(snapshot)
            if partition.is_first:
                draft.replace(real)
                _sync_folder(real.parent)
            on_failure.pop_all()
        return writer

    @classmethod
    def resume(cls, path: Path, run: Run, origin: Origin) -> "Writer":
        """Puts the run at the file's last record."""
        with _writing(path), ExitStack() as on_failure:
            with open_output(path) as dataset:  # HDF5 would not read a locked file.
                schema, records = read_schema(dataset), len(dataset.dimensions[RECORDS])
            real = Path(os.path.realpath(path))
            descriptor = open_shared(real, 0, path, run.mesh.partition, on_failure)
            _check_same_case(schema, origin, path)
            header = _verified_header(schema, records, descriptor, path)
            writer = cls(
                path, run, origin, RecordFile(descriptor, header, records, run.mesh.partition)
            )
            try:
                writer._check_room(_schema(run, snapshot_of(run, copy=False), origin))
                restart.load(writer._file, run)
                history.load(writer._file, run)
            except ValueError as error:
                raise InputError(f"{path} cannot be resumed: {error}. {_START_AGAIN}") from None
            writer._steps_saved = run.steps
            on_failure.pop_all()
        return writer

    def append(self, snapshot: Snapshot) -> None:
        """Adds the run's present state, of which this is the snapshot."""
        schema, run = self._file.header.schema, self._run
        has_room = history.dimensions(run).items() <= schema.dimensions.items()
        if has_room and schema.attributes["geldg_format"] == contents.FORMAT:
            with _writing(self.path, _INTACT):
                self._add_record(snapshot)
            return
        successor = self.create(self.path, run, self._origin, overwrite=True, earlier=self._file)
        self.close()
        self._file, self._steps_saved = successor._file, run.steps

    def close(self) -> None:
        os.close(self._file.descriptor)

    def _add_record(self, snapshot: Snapshot) -> None:
        fields, refine = range(len(snapshot.state)), self._origin.refine
        corner = [part.start for part in contents.held_boxes(snapshot, refine)]
        for name, values in contents.record_values(snapshot, fields, refine):
            if values.ndim:
                self._file.write_held(name, values, corner)
            else:
                self._file.write(name, values)
        restart.save(self._file, self._run)
        history.save(self._file, self._run, self._steps_saved)
        self._file.commit()
        self._steps_saved = self._run.steps

    def _check_room(self, needed: Schema) -> None:
        found = self._file.header.schema
        is_older = found.attributes["geldg_format"] < contents.FORMAT
        for name, variable in needed.variables.items():
            if is_older and name not in found.variables and not variable.dimensions[1:]:
                continue
            if variable.grows and not (
                name in found.variables
                and found.variables[name].dimensions == variable.dimensions
                and found.shape(name) == needed.shape(name)
            ):
                raise ValueError(f"its variable {name!r} is missing or has changed")


def _schema(run: Run, snapshot: Snapshot, origin: Origin) -> Schema:
    shown = contents.describe(snapshot, origin, range(len(snapshot.state)))
    for name in shown.variables:
        if not is_valid_name(name):
            raise InputError(
                f"A NetCDF variable cannot be named {name!r}. Rename the tracer or the axis: begin "
                "with a letter or digit, end with no space, and use no '/', no control character, "
                f"no separate accent, and at most {MAX_NAME_BYTES} bytes."
            )
    dimensions, variables = restart.dimensions(run), restart.variables(run)
    contents.check_distinct([*shown.variables, *dimensions, *variables, *history.variables(run)])
    dimensions, variables = dimensions | history.dimensions(run), variables | history.variables(run)
    return Schema(
        {**shown.dimensions, **dimensions}, {**shown.variables, **variables}, shown.attributes
    )


def _check_same_case(schema: Schema, origin: Origin, path: Path) -> None:
    if schema.attributes.get("geldg_identity") != origin.identity:
        raise InputError(
            f"{path} comes from another case, or from other data. Only `until` may change when "
            f"a run is resumed: the file's attribute geldg_case holds its case. {_START_AGAIN}"
        )


def _verified_header(schema: Schema, records: int, descriptor: int, path: Path) -> Header:
    """If its header is the one that would be written here, the file has the same layout too."""
    with suppress(LookupError, TypeError, ValueError, OverflowError):
        header = Header(schema)
        expected = header.encode(records)
        if os.pread(descriptor, len(expected), 0) == expected:
            return header
    raise InputError(
        f"{path} cannot be resumed: it is damaged, or another program rewrote it. {_START_AGAIN}"
    )


def _sync_folder(folder: Path) -> None:
    with suppress(OSError), ExitStack() as stack:  # Not every file system can.
        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        os.fsync(descriptor)


@contextmanager
def _writing(path: Path, comfort: str = "") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = f"{path} cannot be written: {error.strerror}.{comfort}"
        raise OSError(error.errno, message) from None
