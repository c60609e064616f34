"""Drives one load: turns the client's stream of files and changes into the index service's stream of batches."""

import contextlib
import hashlib
from collections.abc import Generator, Iterable, Iterator

from quintstore_core.errors import CancelledError, InvalidArgumentError
from quintstore_core.limits import Limits
from quintstore_core.runtime.call import Call
from quintstore_core.wire.v1.index_pb2 import WITHDRAWAL_UNSPECIFIED, BlankScope, IngestRequest, Withdrawal
from quintstore_core.wire.v1.loader_pb2 import Changes, LoadOptions, LoadRequest, LoadResponse
from quintstore_core.wire.v1.model_pb2 import Commit
from quintstore_loader.folding.annotations import AnnotationFolding
from quintstore_loader.folding.pairing import pair_since_and_until
from quintstore_loader.folding.pending import PendingRows
from quintstore_loader.folding.removals import with_held_quads
from quintstore_loader.folding.wikidata.qualifiers import qualified_statements
from quintstore_loader.model.drafts import BLANK_PLACEHOLDER, Draft
from quintstore_loader.pipeline.placement import Placement
from quintstore_loader.pipeline.preview import add_to_preview
from quintstore_loader.pipeline.validation import Validator
from quintstore_loader.readers.formats import read_file
from quintstore_loader.readers.typed import read_changes
from quintstore_loader.sources.upload import Upload

_MOST_WARNINGS = 50


class Load:
    """One atomic change. Nothing is stored unless its messages end with a commit."""

    def __init__(self, options: LoadOptions, limits: Limits, call: Call, *, confined: bool = False) -> None:
        self._options, self._limits, self._call, self._validator = options, limits, call, Validator(limits, options)
        self._placement = Placement(options, limits, confined=confined)
        self._warnings: dict[str, None] = {}
        self._next: LoadRequest | None = None

    def messages(self, requests: Iterator[LoadRequest]) -> Generator[IngestRequest, None, None]:
        """The messages for the index service, from the requests that follow the load's options."""
        with contextlib.ExitStack() as stack:
            pending = PendingRows(stack, holds_quads=self._options.delete, wikidata=self._options.wikidata)
            self._next = next(requests, None)
            while (request := self._next) is not None:
                self._call.check()
                if request.HasField("file"):
                    yield from self._file(request.file.name or "the file", requests, pending)
                elif request.HasField("changes"):
                    yield self.typed(request.changes)
                    self._next = next(requests, None)
                elif request.commit:
                    yield from self._folded(pending)
                    yield from self._qualified(pending) if self._options.wikidata else ()
                    yield from self._placement.clearing()
                    yield IngestRequest(commit=True, idempotency_key=self._options.idempotency_key)
                    return
                else:
                    raise InvalidArgumentError(
                        "a load is options, then files with their data or changes, and then commit"
                    )
        raise CancelledError("the load ended without a commit, so nothing was stored")

    def typed(self, changes: Changes) -> IngestRequest:
        """The message for typed statements, with the removals before the additions."""
        message = IngestRequest()
        for draft, remove in zip(read_changes(changes), (True, False), strict=True):
            if draft:
                self._placement.write(self._validator.valid_rows(draft, None), message.batches.add(remove=remove))
        self._validator.report.rows += len(changes.add) + len(changes.remove)
        return message

    def report(self, commit: Commit) -> LoadResponse:
        warnings = [*self._validator.warnings(), *self._placement.warnings(), *self._warnings]
        commit.warnings[:0] = warnings[:_MOST_WARNINGS]
        self._validator.report.commit.CopyFrom(commit)
        return self._validator.report

    def _file(self, name: str, requests: Iterator[LoadRequest], pending: PendingRows) -> Iterator[IngestRequest]:
        digest = hashlib.sha256()

        def chunks() -> Iterator[bytes]:
            for self._next in requests:
                if not self._next.HasField("data"):
                    return
                self._call.check()
                digest.update(data := self._next.data)
                yield data
            raise CancelledError("the load ended within a file, so nothing was stored")

        pending.files.append(name)
        report = self._validator.report
        seen = report.rows + report.skipped
        with contextlib.ExitStack() as stack:
            upload = Upload(name, given := chunks(), self._options, self._limits, stack, self._warnings)
            for draft in read_file(upload):
                skipped = report.skipped
                self._placement.place(draft)
                good = self._validator.valid_rows(draft, name)
                skipped = report.skipped - skipped
                report.rows += len(good.lines) if draft.source_rows is None else max(draft.source_rows - skipped, 0)
                if self._options.dry_run:
                    add_to_preview(good, report)
                yield self._message(pending.note(good))
        for column, reading in upload.readings.items() if self._options.dry_run else ():
            report.columns.add(file=name, column=column.encode(errors="replace").decode(), reading=reading)
        if report.rows + report.skipped == seen:
            self._warnings[f"{name} holds no statements"] = None
        for _ in given:
            pass  # padding, after a format's own end
        if graph := self._placement.graph:
            digest = hashlib.sha256(digest.digest() + graph)  # copies of a file in two graphs share no blank node
        scope = digest.hexdigest()[: len(BLANK_PLACEHOLDER) - 1] + "_"
        pending.scopes.append(scope.encode())
        yield IngestRequest(blank_scope=BlankScope(placeholder=BLANK_PLACEHOLDER, scope=scope))

    def _folded(self, pending: PendingRows) -> Iterator[IngestRequest]:
        """The messages that wait for the end of the load: folded annotations, and paired since and until rows."""
        skipped = self._validator.report.skipped
        changes: Iterable[tuple[Draft, Withdrawal]] = ()
        if pending.may_fold:
            changes = AnnotationFolding(pending, self._validator.valid_rows, self._warnings).changes()
        if self._options.delete:
            changes = with_held_quads(changes, pending.quads())
        yield from (self._message(*each) for each in changes)
        self._validator.report.rows -= self._validator.report.skipped - skipped
        yield from map(self._message, pair_since_and_until(pending.one_sided(), self._warnings))

    def _qualified(self, pending: PendingRows) -> Iterator[IngestRequest]:
        """The messages for Wikidata's statement nodes. A dry run shows what their qualifiers give, if anything."""
        report, shown = self._validator.report, LoadResponse()
        for draft, withdrawal in qualified_statements(pending, self._warnings, self._call.check):
            if self._options.dry_run:
                add_to_preview(draft.take(draft.has_time_or_place), shown)
            if not (withdrawal and self._options.delete):  # a load without the option may have stored the bare triple
                yield self._message(draft, withdrawal)
        if shown.preview:
            del report.preview[:]
            report.preview.extend(shown.preview)

    def _message(self, draft: Draft, withdrawal: Withdrawal = WITHDRAWAL_UNSPECIFIED) -> IngestRequest:
        self._call.check()
        message = IngestRequest()
        self._placement.write(draft, message.batches.add(remove=self._options.delete, withdrawal=withdrawal))
        return message
