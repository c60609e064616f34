"""An open store: commits writes, publishes one snapshot after another, and runs compactions.

A snapshot is durable before any reader sees it. Readers take `Store.snapshot` with no lock, and keep it as long as
they like.

How a write travels
-------------------
1. `service.py` receives the RPC Ingest or Apply. On a replica, `replication/replica.py` reads the same messages from
   the log instead.
2. `writes/ingestion.py` has `writes/validation.py` check each batch, and collects the batches in `staging.py`. No lock
   is held so far, so a slow client delays nobody, and a write that is abandoned leaves nothing behind.
3. `Store.write` takes the write lock. If `idempotency.py` knows the write's key, it returns the earlier result.
   If `conflicts.py` finds that what an update has read may have changed, it refuses the write.
4. The next snapshot is made in memory, in one of two ways:
   - Usually, for each step, `differences.py` finds what really changes. `changes.py` sets tombstones on the removed
     rows, has `derivation.py` update places and life spans, puts the new rows in a small segment (`compaction.py`),
     and updates the indexes.
   - For a bulk load that removes only whole graphs, `building.py` builds a new generation from the old and the new
     statements, and `Database.staging` writes it to the disk, where no manifest names it yet. Meanwhile `mapping.py`
     copies it to a file, whose map then takes the place of its memory.
5. `Store._publish` has `snapshot.py` list the snapshot's arrays. `database.py` writes what is new in them, cut into
   values by `pieces.py`, and then the manifest, in a synced RocksDB batch. That batch is the commit point: a crash
   before it leaves the old revision, and a crash after it the new one.
6. `directory.py` raises the durable high-water mark, by which the next opening detects a lost write-ahead log.
7. `Store.snapshot` is replaced, the write lock is released, and the client gets its revision.

If step 4 or 5 fails after it may have touched shared state, the store is faulted. Readers go on with the last
snapshot. The next writer first reopens RocksDB, and learns from the manifest whether the failed write landed.
A mapped file that has changed is mended in the same way, but then readers wait too.

Compaction
----------
A background thread runs both kinds, when `compaction.py` says that they are due. A minor compaction merges the newer
segments under the write lock. A major compaction rebuilds everything as a new generation: one segment with no
tombstones, new ids, and freshly packed indexes. It builds without the write lock, replays the journal of the changes
that were committed meanwhile, and takes the lock again for the last of those and to publish. Neither kind changes
the revision. `purging.py` runs a major one on request.

Locks and events
----------------
- `_write_lock` admits one writer at a time: a write, a minor compaction, the start and the end of a major one, a
  checkpoint, or `close`. It guards the replacing of `snapshot`, appends to `_journal`, recovery, and the spare room
  and hash tables that successive snapshots share. Writers take it through `_writing`.
- `_major_compaction_lock` is held throughout a major compaction, and tells writers to journal their changes. It is
  only ever tried, under the write lock, so it cannot deadlock. Its holder alone takes changes from the journal.
- `_published` is a condition that `_publish` notifies, for the readers in `await_revision`.
- `_compaction_due` is an event that wakes the background thread.
- `_closed` is an event that refuses new writers, cancels a major compaction and ends the background thread.
- `Database._lock` guards RocksDB's handles, which a major compaction uses beside a writer. It may be taken under the
  write lock, and never the other way round.
- `Directory` holds a file lock, which keeps other stores and processes out of the directory.
"""

import contextlib
import itertools
import os
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from quintstore_core.errors import CancelledError, CorruptStoreError, InvalidArgumentError, StoreError
from quintstore_core.runtime import logs
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.memory import release_freed_memory
from quintstore_core.wire.v1.index_pb2 import Precondition
from quintstore_core.wire.v1.model_pb2 import Commit
from quintstore_index.runtime import forking, metrics
from quintstore_index.runtime.budget import Budget
from quintstore_index.segments.segment import Segment
from quintstore_index.segments.vocabulary import Vocabulary
from quintstore_index.storage.building import build
from quintstore_index.storage.changes import Outcome, apply_step, apply_steps
from quintstore_index.storage.compaction import minor_compacted, needs_major_compaction, needs_minor_compaction
from quintstore_index.storage.conflicts import kept_from, may_have_changed, noted
from quintstore_index.storage.database import FORMAT_VERSION, Database, is_disk_full
from quintstore_index.storage.directory import Directory
from quintstore_index.storage.graphs import graph_sizes
from quintstore_index.storage.idempotency import find_commit, recent_keys, with_key
from quintstore_index.storage.mapping import MappedFiles
from quintstore_index.storage.snapshot import OUTSIDE_A_LOG, Position, Settings, Snapshot
from quintstore_index.storage.staging import Staging
from quintstore_index.storage.steps import StagedStep, Step
from quintstore_index.storage.tuning import Tuning
from quintstore_index.storage.upgrading import upgraded

TIME_POINTS = ("day", "month", "year")
_CATCH_UP_ROUNDS = 8
_SECONDS_AFTER_A_FAILURE = 10


class Store:
    """The one owner of a store's directory. Any thread may call it."""

    snapshot: Snapshot

    def __init__(
        self,
        path: Path,
        time_point: str | None = None,
        vocabulary: Vocabulary | None = None,
        tuning: Tuning | None = None,
        *,
        replicated: bool = False,
    ) -> None:
        if time_point not in (None, *TIME_POINTS):
            raise InvalidArgumentError(f"a time point is day, month or year, not {time_point!r}")
        self._tuning, self._write_lock = tuning or Tuning(), threading.Lock()
        self._published, self._closed, self._compaction_due = (
            threading.Condition(),
            threading.Event(),
            threading.Event(),
        )
        self._major_compaction_lock, self._journal = threading.Lock(), list[Step]()
        self._faulted, self._recoveries = False, 0
        self._owner = os.getpid()
        self._locked_directory: Directory | None = None
        with contextlib.ExitStack() as opened:
            opened.enter_context(forking.using_rocksdb(self))
            self.directory = self._locked_directory = Directory(path)
            opened.callback(self._unlock)
            self.budget = Budget(self._tuning.memory_bytes, path)
            self._database = opened.enter_context(contextlib.closing(self._opened_database()))
            self._files = MappedFiles(path, self._database, self._tuning.mapped_bytes)
            opened.callback(lambda: self._files.close(may_write=not self._faulted))
            self._open(time_point, vocabulary, replicated)
            self._resources = opened.pop_all()
        self._compactor = threading.Thread(target=self._compact_in_background, name="compaction", daemon=True)
        if self._tuning.background:
            self._compaction_due.set()
            self._compactor.start()

    @property
    def tuning(self) -> Tuning:
        return self._tuning

    def close(self) -> None:
        if self._owner != os.getpid():
            return
        self._closed.set()
        self._compaction_due.set()
        if self._compactor.is_alive():
            self._compactor.join()
        with self._write_lock:
            self._resources.close()

    def disown(self) -> None:
        """Give up the directory's lock. Runs in a child, straight after a fork."""
        directory, self._locked_directory = self._locked_directory, None
        if directory:
            directory.disown()

    def require_owner(self) -> None:
        """Refuse a process that has the store only through a fork."""
        if self._owner != os.getpid():
            raise StoreError(
                f"the store in {self.directory.path} was opened by process {self._owner}, and a process forked from "
                f"that one cannot write to it, check it or back it up. {forking.ADVICE}"
            )

    def latest(self) -> Snapshot:
        """`snapshot`, with its files unchanged. Refuses a forked child whose parent has written since."""
        if self._owner != os.getpid() and self.directory.high_water_mark() > self.snapshot.revision:
            raise StoreError(
                f"the store in {self.directory.path} has changed since this process was forked from the one that "
                f"opened it, so its answers would be out of date. {forking.ADVICE}"
            )
        if self._files.is_damaged():
            with self._writing():
                return self.snapshot
        return self.snapshot

    def verify_files(self, call: Call) -> None:
        """Compare the checksums of the mapped files, and make again any that is damaged."""
        self._files.verify(call.check)
        self.latest()

    def await_revision(self, revision: int, seconds: float) -> Snapshot:
        """The latest snapshot, once it has reached a revision or the time has passed."""
        if self._owner != os.getpid():
            return self.latest()
        with self._published:
            self._published.wait_for(lambda: self.snapshot.revision >= revision, seconds)
        return self.snapshot

    def write(
        self,
        staged: list[StagedStep],
        key: str,
        call: Call,
        position: Position = OUTSIDE_A_LOG,
        precondition: Precondition | None = None,
    ) -> Commit:
        """Commit a change atomically and durably, unless it is a retry by its key, or its precondition fails.

        The position in the replicated log is stored with the change. A write from outside a log takes the store out of
        its log.
        """
        if len(staged) == 1 and self._is_bulk(staged[0]):
            self.verify_files(call)  # or their damage would pass into the new generation, and so into RocksDB
        with self._writing(call.check):
            if (earlier := find_commit(self.snapshot.idempotency_keys, key)) is not None:
                self._move_to(position)
                return earlier
            if precondition is not None and not self._holds(precondition):
                self._move_to(position)
                return Commit(revision=self.snapshot.revision, conflict=True)
            if len(staged) == 1 and self._is_bulk(staged[0]):
                return self._write_in_bulk(staged[0], key, call, position)
            with self.budget.applied(sum(each.size for each in staged), call.check):
                steps = [each.take() for each in staged]
                with self._faulting_on_error():
                    commit = self._commit(apply_steps(self.snapshot, steps, self._tuning), key, position)
            if self._major_compaction_lock.locked():
                self._journal += steps
            if self._needs_compaction():
                self._compaction_due.set()
            return commit

    def pass_over(self, position: Position, call: Call) -> None:
        """Advance the position in the replicated log past a commit that is refused or skipped."""
        with self._writing(call.check):
            self._move_to(position)

    def checkpoint(self, target: Path, call: Call) -> None:
        """Make a RocksDB checkpoint in `target`, between two writes."""
        with self._writing(call.check):
            self._database.checkpoint(target)

    @contextlib.contextmanager
    def at_rest(self, call: Call) -> Iterator[Database]:
        """The database, read-only. No file changes during the block, and the next write opens it again."""
        with self._writing(call.check, recover=False):
            self._faulted = True
            self._database.reopen_read_only()
            yield self._database

    def compact_minor(self) -> None:
        """Merge the small segments that writes have left, and map what is large, if due. Writers wait meanwhile."""
        with self._writing(), self.budget.applied(self.snapshot.statements, Call().check):
            if needs_minor_compaction(self.snapshot, self._tuning):
                with metrics.COMPACTIONS.labels("merge").time(), self._faulting_on_error():
                    self._publish(minor_compacted(self.snapshot, self._tuning))
            if any(map(self._needs_file, self.snapshot.segments)):
                with self._faulting_on_error():
                    self.snapshot = replace(self.snapshot, segments=tuple(map(self._mapped, self.snapshot.segments)))
            for array in filter(self._files.has_long_tail, self.snapshot.growing_arrays()):
                self._files.move_tail(array)

    def compact_major(
        self, settings: Settings | None = None, *, call: Call | None = None, reopen: bool = False
    ) -> bool:
        """Rebuild everything from the live statements, and then catch up with the writes that came meanwhile.

        Returns False at once if another is running. Raises CancelledError if the store closes, faults or gets a new
        generation from a bulk load. With `reopen`, RocksDB has deleted the old generation's files by the end.
        """
        call = call or Call()
        self.verify_files(call)
        with contextlib.ExitStack() as stack:
            with self._writing(call.check):
                if not self._major_compaction_lock.acquire(blocking=False):
                    return False
                stack.callback(self._major_compaction_lock.release)
                start, self._journal, recoveries = self.snapshot, [], self._recoveries
            stack.callback(release_freed_memory)
            check_room = stack.enter_context(self.budget.applied(start.statements, call.check))
            began, generation, settings = time.monotonic(), start.generation, settings or start.settings

            def check() -> None:
                check_room()
                # A write that seemed to fail may turn out to have landed, and is then not in the journal.
                disturbed = self._faulted or self._recoveries != recoveries
                if self._closed.is_set() or disturbed or self.snapshot.generation != generation:
                    raise CancelledError("the major compaction is no longer wanted")

            snapshot = build(Staging(), start, next(self._generations), settings, self._tuning, check).snapshot
            del start
            with self._staged(snapshot, check) as snapshot:
                for _ in range(_CATCH_UP_ROUNDS):
                    snapshot = self._caught_up(snapshot)
                with self._writing():
                    check()
                    snapshot, latest = self._caught_up(snapshot), self.snapshot
                    # With other settings it would answer unlike the replicas of its log, so it leaves that log.
                    position = latest.position if settings == latest.settings else OUTSIDE_A_LOG
                    snapshot = replace(snapshot, revision=latest.revision, position=position)
                    snapshot = replace(snapshot, last_changes=latest.last_changes)
                    with self._faulting_on_error():
                        self._publish(replace(snapshot, idempotency_keys=recent_keys(latest.idempotency_keys)))
                        if reopen:
                            self._database.reopen()
                    del latest
            metrics.COMPACTIONS.labels("repack").observe(time.monotonic() - began)
            logs.info("repacked", statements=snapshot.statements, seconds=round(time.monotonic() - began, 3))
            return True

    def _unlock(self) -> None:
        directory, self._locked_directory = self._locked_directory, None
        if directory:
            directory.close()

    def _opened_database(self) -> Database:
        """RocksDB writes a few files as it opens. If they do not fit, it opens read-only until a write finds room."""
        try:
            return Database(self.directory.path)
        except StoreError as error:
            if not is_disk_full(error) or not (self.directory.path / "CURRENT").exists():
                raise
            self._wait_for_room(error)
        return Database(self.directory.path, read_only=True)

    def _wait_for_room(self, error: StoreError) -> None:
        self._faulted = True
        logs.warning("the disk is full, so writes fail until there is room", cause=str(error))

    def _open(self, time_point: str | None, vocabulary: Vocabulary | None, replicated: bool) -> None:
        """Read the stored snapshot, upgrade one of an older format, or create an empty one."""
        generation, high_water_mark = self._database.listed()[0], self.directory.high_water_mark()
        self._generations = itertools.count(generation + 1)
        if (revision := self._database.facts.get("revision", 0)) < high_water_mark:
            raise CorruptStoreError(
                f"the store in {self.directory.path} is damaged: it had reached revision {high_water_mark}, "
                f"but its write-ahead log and tables end at revision {revision}"
            )
        if not self._faulted:
            try:
                self._database.sweep()
            except StoreError as error:
                if not is_disk_full(error):
                    raise
                self._wait_for_room(error)
        elif not generation or self._database.format_version < FORMAT_VERSION:
            raise StoreError(
                f"the store in {self.directory.path} must be written before it is used, and its disk is full"
            )
        if not generation:
            settings = Settings(time_point or "day", vocabulary or Vocabulary())
            self._begin_with(
                build(Staging(), None, next(self._generations), settings, self._tuning, Call().check).snapshot
            )
        elif self._database.format_version < FORMAT_VERSION:
            logs.info("upgrading the store", format=self._database.format_version, to=FORMAT_VERSION)
            with self.budget.applied(self._database.facts["statements"], Call().check):
                self._begin_with(upgraded(self._database, next(self._generations), self._tuning))
            self._database.drop(generation)
        else:
            self._restore(may_write=not self._faulted)
        settings = self.snapshot.settings
        if time_point not in (None, settings.time_point):
            raise InvalidArgumentError(f"this store's time point is {settings.time_point}, and cannot be {time_point}")
        if vocabulary not in (None, settings.vocabulary):
            if replicated and self.snapshot.position.log:
                raise InvalidArgumentError(
                    f"the store in {self.directory.path} follows a log with another vocabulary, and would answer "
                    "unlike the other replicas: start it without --vocabulary, or with the one that it had"
                )
            self.compact_major(replace(settings, vocabulary=vocabulary or settings.vocabulary))

    def _restore(self, *, may_write: bool) -> None:
        contents = self._files.read(may_write=may_write)
        assert contents is not None
        self.snapshot = Snapshot.restore(contents)

    def _begin_with(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        with self._staged(snapshot, Call().check) as mapped:
            self._publish(mapped)

    def _mapped(self, segment: Segment) -> Segment:
        return self._files.mapped_segment(self.snapshot.generation, segment) if self._needs_file(segment) else segment

    def _needs_file(self, segment: Segment) -> bool:
        return segment.number > 0 and self._files.is_due(self.snapshot.generation, segment)

    def _needs_compaction(self) -> bool:
        snapshot = self.snapshot
        return bool(
            needs_minor_compaction(snapshot, self._tuning)
            or needs_major_compaction(snapshot, self._tuning)
            or self._needs_file(snapshot.segments[-1])
            or any(map(self._files.has_long_tail, snapshot.growing_arrays()))
        )

    def _holds(self, precondition: Precondition) -> bool:
        snapshot = self.snapshot
        if not snapshot.last_changes:
            with self._faulting_on_error():
                self._publish(replace(snapshot, last_changes=kept_from(snapshot.revision)))
        is_ahead = precondition.revision > snapshot.revision  # as after the store was restored from a backup
        return not is_ahead and not may_have_changed(self.snapshot.last_changes, precondition)

    def _is_bulk(self, step: StagedStep) -> bool:
        size = step.size + (int(graph_sizes(self.snapshot, step.cleared)[1].sum()) if step.cleared else 0)
        return step.is_load and size >= max(self._tuning.bulk_rows, self._tuning.bulk_share * self.snapshot.statements)

    def _write_in_bulk(self, step: StagedStep, key: str, call: Call, position: Position) -> Commit:
        """Commit a large load as a new generation, which is quicker than to update each index."""
        try:
            snapshot, generation = self.snapshot, next(self._generations)
            with self.budget.applied(step.size + snapshot.statements, call.check) as check:
                outcome = build(
                    step.additions, snapshot, generation, snapshot.settings, self._tuning, check, step.cleared
                )
            if not outcome.added and not outcome.removed:
                return self._commit_nothing(key, position)
            with self._staged(outcome.snapshot, call.check) as mapped, self._faulting_on_error():
                packed = replace(mapped, idempotency_keys=recent_keys(snapshot.idempotency_keys))
                del snapshot
                return self._commit(outcome._replace(snapshot=packed), key, position)
        finally:
            release_freed_memory()

    def _commit(self, outcome: Outcome, key: str, position: Position) -> Commit:
        snapshot, added, removed, warnings, slots = outcome
        if not added and not removed:
            return self._commit_nothing(key, position)
        commit = Commit(revision=snapshot.revision + 1, added=added, removed=removed, warnings=warnings)
        idempotency_keys = with_key(snapshot.idempotency_keys, key, commit)
        snapshot = replace(snapshot, last_changes=noted(snapshot.last_changes, slots, commit.revision))
        self._publish(replace(snapshot, revision=commit.revision, idempotency_keys=idempotency_keys, position=position))
        return commit

    def _commit_nothing(self, key: str, position: Position) -> Commit:
        """Commit a write that changed nothing. Its key is kept, as a late retry could meet other statements."""
        snapshot, commit = self.snapshot, Commit(revision=self.snapshot.revision)
        if key or position.log:
            idempotency_keys = with_key(snapshot.idempotency_keys, key, commit)
            with self._faulting_on_error():
                self._publish(
                    replace(
                        snapshot,
                        idempotency_keys=idempotency_keys,
                        position=position if position.log else snapshot.position,
                    )
                )
            if needs_major_compaction(self.snapshot, self._tuning):
                self._compaction_due.set()
        return commit

    def _move_to(self, position: Position) -> None:
        """Store a new position in the log, with no change to the statements or the revision."""
        if position.log:
            with self._faulting_on_error():
                self._publish(replace(self.snapshot, position=position))

    def _publish(self, snapshot: Snapshot) -> None:
        """Make a snapshot durable, and then visible. The caller must be the only writer."""
        if self._files.is_damaged():
            raise StoreError(f"a mapped file in {self.directory.path} was damaged meanwhile, so nothing was stored")
        self._database.commit(snapshot.contents())
        self.directory.set_high_water_mark(snapshot.revision)
        with self._published:
            replaced, self.snapshot = self.snapshot.generation, snapshot
            self._published.notify_all()
        self._files.drop(snapshot.generation, (segment.number for segment in snapshot.segments))
        if replaced != snapshot.generation:
            self._drop(replaced)

    def _drop(self, generation: int) -> None:
        self._files.drop(generation)
        self._database.drop(generation)

    def _caught_up(self, snapshot: Snapshot) -> Snapshot:
        """Replay the journal, as far as it goes now, on the snapshot that a major compaction has built."""
        for _ in range(len(self._journal)):
            snapshot = apply_step(snapshot, self._journal.pop(0), self._tuning).snapshot
        return minor_compacted(snapshot, self._tuning)

    @contextlib.contextmanager
    def _staged(self, snapshot: Snapshot, check: Callable[[], None]) -> Iterator[Snapshot]:
        """Write and map a new generation, and drop it again unless the block publishes it."""
        try:
            with self._database.staging(snapshot.contents(), check) as written:
                if not self._files.has_room_twice(snapshot.contents()):
                    written.result()  # RocksDB has the first claim on the disk
                mapped = self._files.mapped(snapshot.contents(), check)
            snapshot = Snapshot.restore(mapped)
            yield snapshot
        except BaseException as failure:
            if isinstance(failure, StoreError):
                self._faulted = True
            if not self._faulted and self.snapshot.generation != snapshot.generation:
                self._drop(snapshot.generation)
            self._compaction_due.set()
            raise

    @contextlib.contextmanager
    def _faulting_on_error(self) -> Iterator[None]:
        """Fault the store if the block fails: it may leave ids in shared hash tables, or RocksDB unable to write."""
        try:
            yield
        except BaseException:
            self._faulted = True
            self._compaction_due.set()
            raise

    @contextlib.contextmanager
    def _writing(self, check: Callable[[], None] = lambda: None, *, recover: bool = True) -> Iterator[None]:
        """Hold the write lock, and first recover a faulted store. `check` can cancel the wait by raising."""
        self.require_owner()
        while not self._write_lock.acquire(timeout=0.05):
            check()
        try:
            check()
            if self._closed.is_set():
                raise StoreError(f"the store in {self.directory.path} is closed")
            if recover and (self._faulted or self._files.is_damaged()):
                self._recover()
            yield
        finally:
            self._write_lock.release()

    def _recover(self) -> None:
        """Reopen RocksDB, and take the stored snapshot if the failed write landed after all, or a file is damaged."""
        self._faulted = True
        if self._database.reopen() or self._files.is_damaged():
            self._restore(may_write=True)
        else:
            self._files.keep_only(self.snapshot.generation)
            self.snapshot = replace(self.snapshot, dictionaries=self.snapshot.dictionaries.rehashed())
        self._faulted, self._recoveries = False, self._recoveries + 1
        logs.warning("reopened the store after a failed write or damage", revision=self.snapshot.revision)

    def _compact_in_background(self) -> None:
        while self._compaction_due.wait() and not self._closed.is_set():
            self._compaction_due.clear()
            try:
                self.compact_minor()
                if needs_major_compaction(self.snapshot, self._tuning):
                    self.compact_major()
            except CancelledError:
                continue
            except Exception:
                if not self._closed.is_set():
                    logs.exception("a merge failed, and will be tried again")
                    self._closed.wait(_SECONDS_AFTER_A_FAILURE)
                    self._compaction_due.set()
