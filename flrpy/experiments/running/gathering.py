"""Where finished blocks go: into memory, or into a store."""

from collections.abc import Iterable

from flrpy.experiments.running import bundle
from flrpy.experiments.running.joiner import Joiner
from flrpy.experiments.running.store import Entry, Stems, Store
from flrpy.loop.run import Run
from flrpy.quant.axes import Labels
from flrpy.results.evaluation import Runs

Pair = tuple[str, str]  # The names of an operating model and a candidate.


class InMemory:
    def __init__(self, pairs: Iterable[Pair], iters: Labels, edges: list[int]) -> None:
        self.joiners = {pair: Joiner(iters, edges) for pair in pairs}
        self.blocks: dict[Pair, dict[int, Run]] = {pair: {} for pair in self.joiners}

    def has(self, pair: Pair, block: int) -> bool:
        return block in self.blocks[pair]

    def put(self, pair: Pair, block: int, run: Run | bytes) -> None:
        """A run that comes from a worker is packed."""
        unpacked = bundle.unpacked(run) if isinstance(run, bytes) else run
        self.blocks[pair][block] = self.joiners[pair].housed(unpacked, block)

    def runs(self) -> Runs:
        runs: dict[str, dict[str, Run]] = {}
        for (om, name), blocks in self.blocks.items():
            in_order = [blocks[block] for block in sorted(blocks)]
            runs.setdefault(om, {})[name] = self.joiners[om, name].join(in_order)
        return runs


class InStore:
    def __init__(self, store: Store, entries: dict[Pair, Entry], *, lazily: bool) -> None:
        store.check(list(entries.values()))
        self.store, self.entries, self.lazily = store, entries, lazily
        self.stems: Stems = {}
        for (om, name), entry in entries.items():
            self.stems.setdefault(om, {})[name] = entry.stem

    def has(self, pair: Pair, block: int) -> bool:
        return self.store.has(self.entries[pair], block)

    def put(self, pair: Pair, block: int, run: Run | bytes) -> None:
        packed = run if isinstance(run, bytes) else bundle.packed(run)
        self.store.put(self.entries[pair], block, packed)

    def runs(self) -> Runs:
        return self.store.runs(self.stems, lazily=self.lazily)
