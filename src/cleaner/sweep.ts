import { setImmediate } from "node:timers/promises";
import type { Clock } from "../common/clock.js";
import type { Applications } from "./applications.js";
import { Disk } from "./disk.js";
import { sharedCounter, startHelper } from "./helper.js";
import type { HostJvms } from "./jvms.js";
import { type Mounts, readMounts } from "./mounts.js";
import { possibleOwner, runsExecutorOf } from "./owners.js";
import { type Pressure, relieve, type Shortage } from "./pressure.js";
import { Problems } from "./problems.js";
import { type Reason, Remover, type Tally } from "./remover.js";
import { openRoots, type Root, type Space, spaceOf } from "./roots.js";
import { scan, spansRoots } from "./scan.js";
import { removeStale, type StaleTask } from "./stale.js";
import { type Block, type BlockDir, Tree } from "./tree.js";

export type Rules = {
  /** From `resolveRoots`. */
  readonly roots: readonly string[];
  readonly maxAge: number;
  readonly pressure?: Pressure;
  readonly dryRun: boolean;
};

export type Surroundings = {
  readonly clock: Pick<Clock, "now">;
  readonly applications?: Applications;
  readonly signal?: AbortSignal;
  /** A second thread may share the work, unless every removal has to be seen or pretended. */
  readonly parallel?: boolean;
  /** Smaller bounds on memory than the usual ones. */
  readonly limits?: { readonly tableCapacity?: number; readonly outputsPerRound?: number };
  jvms(): HostJvms;
  onRemove?(path: string, reason: Reason): void;
  onProgress?(filesExamined: number): void;
};

export type SweepReport = {
  readonly dryRun: boolean;
  readonly durationMs: number;
  readonly examined: number;
  readonly removed: Tally & { readonly directories: number; readonly byReason: Readonly<Record<Reason, Tally>> };
  /** Those that could be swept, afterwards. */
  readonly roots: readonly (Space & { readonly path: string })[];
  /** Directories that have not grown for `maxAge` and may yet have an owner, by the reason for thinking so. */
  readonly held: readonly { readonly directories: number; readonly reason: string }[];
  readonly shortages: readonly Shortage[];
  readonly warnings: readonly string[];
  readonly errorCount: number;
  /** The first few. */
  readonly errors: readonly string[];
};

/** How long a sweep may keep health checks and signals waiting. */
const LONGEST_STRETCH = 100;
/** With fewer directories, a second thread is not worth its start. */
const FEWEST_DIRS_TO_SHARE = 8;
const FOR_EVER = Number.POSITIVE_INFINITY;

/** Sweeps once. It rejects only when `signal` aborts, or where the cleaner cannot work at all. */
export async function sweep(rules: Rules, surroundings: Surroundings): Promise<SweepReport> {
  const sweep = new Sweep(rules, surroundings);
  try {
    return await sweep.run();
  } finally {
    sweep.close();
  }
}

class Sweep {
  private readonly problems = new Problems();
  private readonly warnings = new Set<string>();
  private readonly mounts: Mounts = readMounts();
  private readonly now: number;
  private readonly roots: readonly Root[];
  private readonly dirs: readonly BlockDir[];
  private readonly partial: boolean;
  private readonly tree: Tree;
  private readonly disk: Disk;
  private readonly remover: Remover;
  private readonly examined = sharedCounter();
  private pausedAt = 0;

  constructor(
    private readonly rules: Rules,
    private readonly surroundings: Surroundings,
  ) {
    const { mounts } = this;
    const { roots, complete } = openRoots(rules.roots, mounts, this.problems);
    this.now = surroundings.clock.now();
    this.roots = roots;
    this.tree = new Tree(mounts, this.problems);
    this.dirs = this.tree.blockDirs(roots);
    this.partial = !complete || this.tree.failures > 0;
    this.disk = new Disk(rules.dryRun, this.problems);
    const { onRemove } = surroundings;
    this.remover = new Remover(this.tree, this.disk, { dryRun: rules.dryRun, now: this.now, onRemove });
  }

  async run(): Promise<SweepReport> {
    const { remover } = this;
    const cutoff = this.now - this.rules.maxAge;
    const freeAtStart = new Map(this.roots.map((root) => [root, spaceOf(root, this.problems)?.freeBytes]));
    for (const { path, atime } of this.roots) {
      if (atime !== "noatime") continue;
      this.warnings.add(`${path} is mounted noatime, so only writes count and an output in use can go; use relatime`);
    }
    const { ended, living, owners } = await this.sortByOwner();

    await this.scan(ended, (block) => remover.removeIfUnused(block, FOR_EVER, "ended"));
    await this.removeEmpty(ended, "ended");

    await this.removeStale(living, new Set(owners.keys()), cutoff);
    const quiet = living.filter(({ grownAt }) => grownAt < cutoff);
    await this.removeEmpty(
      quiet.filter((dir) => !owners.has(dir)),
      "stale",
    );
    const examined = Atomics.load(this.examined, 0);

    const shortages = await this.relieveDisks(living, cutoff, freeAtStart);
    return this.report({ examined, shortages, held: tallyReasons(quiet.flatMap((dir) => owners.get(dir) ?? [])) });
  }

  close(): void {
    this.disk.close();
  }

  private async sortByOwner() {
    const findings = await this.surroundings.applications?.inquire(this.dirs, this.surroundings.signal);
    for (const doubt of findings?.doubts ?? [])
      this.warnings.add(`ended applications may be left to the age rule: ${doubt}`);
    // Read after the directories were found, so that whoever made one is in the list if still alive.
    const host = this.surroundings.jvms();
    const [ended, living, owners]: [BlockDir[], BlockDir[], Map<BlockDir, string>] = [[], [], new Map()];
    for (const dir of this.dirs) {
      const maker = findings?.makerOf(dir) ?? dir.executor;
      const hasEnded = maker && findings?.ended.has(maker.appId) && !runsExecutorOf(maker.appId, host);
      (hasEnded ? ended : living).push(dir);
      const owner = possibleOwner(dir, maker, host);
      if (owner !== undefined) owners.set(dir, owner);
    }
    return { ended, living, owners };
  }

  private async removeStale(dirs: readonly BlockDir[], owned: ReadonlySet<BlockDir>, cutoff: number): Promise<void> {
    const { parallel, onRemove, limits, signal } = this.surroundings;
    const divisible = dirs.length >= FEWEST_DIRS_TO_SHARE && !spansRoots(dirs);
    const shared = parallel && divisible && !onRemove && !this.rules.dryRun;
    const task: StaleTask = {
      dirs,
      owned,
      cutoff,
      rootCount: this.roots.length,
      partial: this.partial,
      tableCapacity: limits?.tableCapacity,
      taken: sharedCounter(),
    };
    const helper = shared
      ? startHelper({ task, mounts: this.mounts, now: this.now, examined: this.examined }, signal)
      : undefined;
    try {
      const warnings = await removeStale(task, this.tree, this.remover, (files) => this.pause(files));
      const theirs = await helper?.outcome;
      for (const warning of [...warnings, ...(theirs?.warnings ?? [])]) this.warnings.add(warning);
      if (!theirs) return;
      this.remover.include(theirs);
      this.problems.include(theirs.problems);
    } finally {
      await helper?.stop();
    }
  }

  private async removeEmpty(dirs: readonly BlockDir[], reason: Reason): Promise<void> {
    for (const dir of dirs) {
      this.remover.removeIfEmpty(dir, reason);
      await this.pause(0);
    }
  }

  private async relieveDisks(dirs: readonly BlockDir[], cutoff: number, freeAtStart: Map<Root, number | undefined>) {
    const { pressure } = this.rules;
    const shortages: Shortage[] = [];
    for (const root of new Map(this.roots.toReversed().map((root) => [root.device, root])).values()) {
      const free = freeAtStart.get(root);
      if (!pressure || free === undefined) continue;
      const shortage = await relieve(root, pressure.minFree, free, {
        remover: this.remover,
        problems: this.problems,
        from: cutoff,
        until: this.now - pressure.minAge,
        outputsPerRound: this.surroundings.limits?.outputsPerRound,
        scan: (visit) => this.scan(dirs, visit),
        pause: () => this.pause(0),
      });
      if (shortage) shortages.push(shortage);
    }
    return shortages;
  }

  private scan(dirs: readonly BlockDir[], visit: (block: Block) => void): Promise<void> {
    const { tableCapacity } = this.surroundings.limits ?? {};
    return scan(this.tree, dirs, { partial: this.partial, tableCapacity, pause: (files) => this.pause(files) }, visit);
  }

  private async pause(files: number): Promise<void> {
    const examined = Atomics.add(this.examined, 0, files) + files;
    if (performance.now() - this.pausedAt >= LONGEST_STRETCH) {
      this.surroundings.onProgress?.(examined);
      await setImmediate();
      this.pausedAt = performance.now();
    }
    this.surroundings.signal?.throwIfAborted();
  }

  private report(parts: Pick<SweepReport, "examined" | "held" | "shortages">): SweepReport {
    const { remover, problems } = this;
    return {
      dryRun: this.rules.dryRun,
      durationMs: this.surroundings.clock.now() - this.now,
      ...parts,
      removed: { ...total(remover), directories: remover.directories, byReason: remover.removed },
      roots: this.roots.flatMap((root) => {
        const space = spaceOf(root, problems);
        return space ? [{ path: root.path, ...space }] : [];
      }),
      warnings: [...this.warnings],
      errorCount: problems.count,
      errors: problems.listed,
    };
  }
}

function total({ removed }: Remover): Tally {
  return Object.values(removed).reduce((sum, part) => ({
    files: sum.files + part.files,
    bytes: sum.bytes + part.bytes,
  }));
}

function tallyReasons(reasons: readonly string[]): SweepReport["held"] {
  const counts = new Map<string, number>();
  for (const reason of reasons) counts.set(reason, (counts.get(reason) ?? 0) + 1);
  return [...counts].map(([reason, directories]) => ({ directories, reason }));
}
