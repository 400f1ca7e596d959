import { setImmediate } from "node:timers/promises";
import type { Clock } from "../common/clock.js";
import type { Applications } from "./applications.js";
import { Disk } from "./disk.js";
import { ForeignFiles } from "./foreign.js";
import type { HostJvms } from "./jvms.js";
import { type Mounts, readMounts } from "./mounts.js";
import { possibleOwner, runsExecutorOf } from "./owners.js";
import { type Pressure, relieve, type Shortage, type Volume, volumesOf } from "./pressure.js";
import { Problems } from "./problems.js";
import { type Reason, Remover, type Tally } from "./remover.js";
import type { RootReport, SweepReport } from "./report.js";
import { openRoots, type Root } from "./roots.js";
import { type ScanOptions, scan } from "./scan.js";
import { type Space, spaceOf } from "./space.js";
import { ageRule } from "./stale.js";
import { type Block, type BlockDir, type BlockFile, Tree } from "./tree.js";
import { unseenReads } from "./unseen-reads.js";
import { emptyRootWarning } from "./wrong-root.js";

export type Rules = {
  /** From `resolveRoots`. */
  readonly roots: readonly string[];
  readonly maxAge: number;
  readonly pressure?: Pressure;
  readonly dryRun: boolean;
};

export type SweepEnvironment = {
  readonly clock: Pick<Clock, "now">;
  readonly applications?: Applications;
  readonly signal?: AbortSignal;
  /** Smaller bounds on memory than the usual ones. */
  readonly limits?: { readonly tableCapacity?: number; readonly outputsPerRound?: number };
  jvms(): HostJvms;
  onRemove?(path: string, reason: Reason): void;
  onProgress?(filesExamined: number): void;
};

/** How long a sweep may keep health checks and signals waiting. */
const MAX_STRETCH = 100;
const FOR_EVER = Number.POSITIVE_INFINITY;

/** Sweeps once. It rejects only when `signal` aborts, or where the cleaner cannot work at all. */
export async function sweep(rules: Rules, environment: SweepEnvironment): Promise<SweepReport> {
  const sweep = new Sweep(rules, environment);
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
  /** Why something alive may own a directory. */
  private readonly owners = new Map<BlockDir, string>();
  private examined = 0;
  private pausedAt = 0;

  constructor(
    private readonly rules: Rules,
    private readonly environment: SweepEnvironment,
  ) {
    const { mounts } = this;
    const { roots, complete } = openRoots(rules.roots, mounts, this.problems);
    this.now = environment.clock.now();
    this.roots = roots;
    this.tree = new Tree(mounts, this.problems);
    this.dirs = this.tree.blockDirs(roots);
    this.partial = !complete || this.tree.failures > 0;
    this.disk = new Disk(rules.dryRun, this.problems);
    const { onRemove } = environment;
    this.remover = new Remover(this.tree, this.disk, { dryRun: rules.dryRun, now: this.now, onRemove });
  }

  async run(): Promise<SweepReport> {
    const { tree, remover, roots } = this;
    const cutoff = this.now - this.rules.maxAge;
    const volumes = volumesOf(this.measureRoots());
    const { ended, living, host } = await this.sortByOwner();
    this.checkRoots(host);
    const foreign = new Map(roots.map((root) => [root, new ForeignFiles(root)]));
    const onForeign: ScanOptions["onForeign"] = (sub, name) => foreign.get(sub.dir.root)?.add(`${sub.path}/${name}`);

    await this.scan(ended, (block) => remover.removeIfUnused(block, FOR_EVER, "ended"), { onForeign });
    await this.removeEmpty(ended, "ended");

    const { isLive, warn } = this;
    const { visit, isInUse } = ageRule({ tree, remover, cutoff, rootCount: roots.length, isLive, warn });
    await this.scan(living, visit, { onForeign, isInUse });
    const quiet = living.filter(({ grownAt }) => grownAt < cutoff);
    await this.removeEmpty(
      quiet.filter((dir) => !this.owners.has(dir)),
      "stale",
    );
    const { examined } = this;

    const shortages = await this.relieveDisks(volumes, living, cutoff);
    const rootReports = await this.reportRoots(foreign);
    return {
      dryRun: this.rules.dryRun,
      durationMs: this.environment.clock.now() - this.now,
      examined,
      shortages,
      held: tallyReasons(quiet.flatMap((dir) => this.owners.get(dir) ?? [])),
      removed: { ...total(remover), directories: remover.directories, byReason: remover.removed },
      roots: rootReports,
      warnings: [...this.warnings],
      errorCount: this.problems.count,
      errors: this.problems.listed,
    };
  }

  close(): void {
    this.disk.close();
  }

  /** Spark computes a lost map output again. A lost spill or cached block fails the task that comes back for it. */
  private readonly isLive = ({ kind, sub }: BlockFile) =>
    (kind === "temp" || kind === "cached") && this.owners.has(sub.dir);

  private readonly warn = (warning: string) => void this.warnings.add(warning);

  private async sortByOwner() {
    const findings = await this.environment.applications?.inquire(this.dirs, this.environment.signal);
    for (const incompleteObservation of findings?.doubts ?? [])
      this.warn(`ended applications may be left to the age rule: ${incompleteObservation}`);
    // Read after the directories were found, so that whoever made one is in the list if still alive.
    const host = this.environment.jvms();
    const [ended, living]: [BlockDir[], BlockDir[]] = [[], []];
    for (const dir of this.dirs) {
      const maker = findings?.makerOf(dir) ?? dir.executor;
      const hasEnded = maker && findings?.ended.has(maker.appId) && !runsExecutorOf(maker.appId, host);
      (hasEnded ? ended : living).push(dir);
      const owner = possibleOwner(dir, maker, host);
      if (owner !== undefined) this.owners.set(dir, owner);
    }
    return { ended, living, host };
  }

  private checkRoots(jvms: HostJvms): void {
    const { roots, mounts } = this;
    for (const root of roots) {
      unseenReads(root, mounts, jvms).forEach(this.warn);
      // A root that could not be listed has its error already.
      if (this.tree.failures > 0 || this.dirs.some(({ path }) => path.startsWith(`${root.path}/`))) continue;
      const warning = emptyRootWarning(root, { roots, mounts, jvms });
      if (warning) this.warn(warning);
    }
  }

  private async removeEmpty(dirs: readonly BlockDir[], reason: Reason): Promise<void> {
    for (const dir of dirs) {
      this.remover.removeIfEmpty(dir, reason);
      await this.pause();
    }
  }

  private async relieveDisks(volumes: readonly Volume[], dirs: readonly BlockDir[], cutoff: number) {
    const { pressure } = this.rules;
    if (!pressure) return [];
    const shortages: Shortage[] = [];
    for (const volume of volumes) {
      const shortage = await relieve(volume, pressure.minFree, {
        tree: this.tree,
        remover: this.remover,
        from: cutoff,
        until: this.now - pressure.minAge,
        outputsPerRound: this.environment.limits?.outputsPerRound,
        isLive: this.isLive,
        measure: (root) => this.measure(root),
        scan: (visit) => this.scan(dirs, visit),
        pause: () => this.pause(),
      });
      if (shortage) shortages.push(shortage);
    }
    return shortages;
  }

  private async reportRoots(foreign: ReadonlyMap<Root, ForeignFiles>): Promise<RootReport[]> {
    const { roots, dirs, mounts } = this;
    const reports: RootReport[] = [];
    for (const [root, files] of foreign) {
      const space = this.measure(root);
      if (!space) continue;
      reports.push({
        path: root.path,
        ...space,
        blockDirectories: dirs.filter((dir) => dir.root === root).length,
        foreign: await files.measure({ roots, dirs, mounts }, () => this.pause()),
      });
    }
    return reports;
  }

  private measureRoots(): Map<Root, Space> {
    const spaces = new Map<Root, Space>();
    for (const root of this.roots) {
      const space = this.measure(root);
      if (space) spaces.set(root, space);
    }
    return spaces;
  }

  private measure({ path }: Root): Space | undefined {
    try {
      return spaceOf(path);
    } catch (error) {
      this.problems.note(`cannot measure ${path}`, error);
      return undefined;
    }
  }

  private scan(
    dirs: readonly BlockDir[],
    visit: (block: Block) => void,
    hooks?: Pick<ScanOptions, "onForeign" | "isInUse">,
  ) {
    const { tableCapacity } = this.environment.limits ?? {};
    const pause = (files: number) => this.pause(files);
    return scan(this.tree, dirs, { partial: this.partial, tableCapacity, pause, ...hooks }, visit);
  }

  private async pause(files = 0): Promise<void> {
    this.examined += files;
    if (performance.now() - this.pausedAt >= MAX_STRETCH) {
      this.environment.onProgress?.(this.examined);
      await setImmediate();
      this.pausedAt = performance.now();
    }
    this.environment.signal?.throwIfAborted();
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
