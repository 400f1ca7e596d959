import { setImmediate } from "node:timers/promises";
import type { Clock } from "../common/clock.js";
import { createAgeRule } from "./age-rule.js";
import type { ApplicationTracker } from "./applications.js";
import { findAtimeWarnings } from "./atime-warnings.js";
import { type Block, type BlockDir, BlockDirReader, type BlockFile } from "./block-dirs.js";
import { type DiskSpace, measureDiskSpace } from "./disk-space.js";
import { diagnoseEmptyRoot } from "./empty-root.js";
import { ForeignFileCounter } from "./foreign-files.js";
import type { HostJvms } from "./jvms.js";
import { type Mounts, readMounts } from "./mounts.js";
import { describePossibleOwner, hasRunningExecutor } from "./owners.js";
import { type Disk, type DiskShortage, freeUpSpace, groupRootsByDisk, type PressureRule } from "./pressure.js";
import { type FileTotals, type RemovalReason, Remover } from "./remover.js";
import type { RootReport, SweepReport } from "./report.js";
import { inspectRoots, type Root } from "./roots.js";
import { SafeFileSystem } from "./safe-file-system.js";
import { type ScanOptions, scanBlocks } from "./scan.js";
import { SweepErrors } from "./sweep-errors.js";

export type SweepRules = {
  /** From `resolveRoots`. */
  readonly roots: readonly string[];
  readonly maxAge: number;
  readonly pressure?: PressureRule;
  readonly dryRun: boolean;
};

export type SweepEnvironment = {
  readonly clock: Pick<Clock, "now">;
  readonly applications?: ApplicationTracker;
  readonly signal?: AbortSignal;
  /** Lets tests reach the memory limits with few files. */
  readonly limits?: { readonly tableCapacity?: number; readonly outputsPerRound?: number };
  readJvms(): HostJvms;
  onRemove?(path: string, reason: RemovalReason): void;
  onProgress?(filesExamined: number): void;
};

/** How long a sweep may keep health checks and signals waiting. */
const MAX_MS_BETWEEN_YIELDS = 100;
const NO_CUTOFF = Number.POSITIVE_INFINITY;

/** Sweeps once. It rejects only when `signal` aborts, or where the cleaner cannot work at all. */
export async function sweep(rules: SweepRules, environment: SweepEnvironment): Promise<SweepReport> {
  const sweep = new Sweep(rules, environment);
  try {
    return await sweep.run();
  } finally {
    sweep.close();
  }
}

class Sweep {
  private readonly errors = new SweepErrors();
  private readonly warnings = new Set<string>();
  private readonly mounts: Mounts = readMounts();
  private readonly now: number;
  private readonly roots: readonly Root[];
  private readonly dirs: readonly BlockDir[];
  private readonly incomplete: boolean;
  private readonly reader: BlockDirReader;
  private readonly fileSystem: SafeFileSystem;
  private readonly remover: Remover;
  /** For each directory that a live process may own, the reason for thinking so. */
  private readonly ownerReasons = new Map<BlockDir, string>();
  private examined = 0;
  private yieldedAt = 0;

  constructor(
    private readonly rules: SweepRules,
    private readonly environment: SweepEnvironment,
  ) {
    const { mounts } = this;
    const { roots, complete } = inspectRoots(rules.roots, mounts, this.errors);
    this.now = environment.clock.now();
    this.roots = roots;
    this.reader = new BlockDirReader(mounts, this.errors);
    this.dirs = this.reader.findBlockDirs(roots);
    this.incomplete = !complete || this.reader.failures > 0;
    this.fileSystem = new SafeFileSystem(rules.dryRun, this.errors);
    const { onRemove } = environment;
    this.remover = new Remover(this.reader, this.fileSystem, { dryRun: rules.dryRun, now: this.now, onRemove });
  }

  async run(): Promise<SweepReport> {
    const { reader, remover, roots } = this;
    const cutoff = this.now - this.rules.maxAge;
    const disks = groupRootsByDisk(this.measureRoots());
    const { ended, notEnded, host } = await this.classifyDirectories();
    this.warnAboutRoots(host);
    const foreign = new Map(roots.map((root) => [root, new ForeignFileCounter(root)]));
    const onForeign: ScanOptions["onForeign"] = (subDir, name) =>
      foreign.get(subDir.dir.root)?.add(`${subDir.path}/${name}`);

    await this.scan(ended, (block) => remover.removeIfUnused(block, NO_CUTOFF, "ended"), { onForeign });
    await this.removeEmpty(ended, "ended");

    const { mayBeNeededByJvm, warn } = this;
    const { removeIfStale, isInUse } = createAgeRule({
      reader,
      remover,
      cutoff,
      rootCount: roots.length,
      mayBeNeededByJvm,
      warn,
    });
    await this.scan(notEnded, removeIfStale, { onForeign, isInUse });
    const idle = notEnded.filter(({ modifiedAt }) => modifiedAt < cutoff);
    await this.removeEmpty(
      idle.filter((dir) => !this.ownerReasons.has(dir)),
      "stale",
    );
    const { examined } = this;

    const shortages = await this.freeUpDisks(disks, notEnded, cutoff);
    const rootReports = await this.reportRoots(foreign);
    return {
      dryRun: this.rules.dryRun,
      durationMs: this.environment.clock.now() - this.now,
      examined,
      shortages,
      held: countByReason(idle.flatMap((dir) => this.ownerReasons.get(dir) ?? [])),
      removed: { ...sumRemoved(remover), directories: remover.directories, byReason: remover.removed },
      roots: rootReports,
      warnings: [...this.warnings],
      errorCount: this.errors.count,
      errors: this.errors.messages,
    };
  }

  close(): void {
    this.fileSystem.close();
  }

  /** Spark recomputes a lost map output, but a lost spill or cached block fails the task that needs it. */
  private readonly mayBeNeededByJvm = ({ kind, subDir }: BlockFile) =>
    (kind === "temp" || kind === "cached") && this.ownerReasons.has(subDir.dir);

  private readonly warn = (warning: string) => void this.warnings.add(warning);

  private async classifyDirectories() {
    const applications = await this.environment.applications?.refresh(this.dirs, this.environment.signal);
    for (const error of applications?.lookupErrors ?? []) {
      this.warn(`the files of ended applications may stay until they are stale: ${error}`);
    }
    // The JVMs are read after the directories were listed, so that every live creator of a directory is among them.
    const host = this.environment.readJvms();
    const [ended, notEnded]: [BlockDir[], BlockDir[]] = [[], []];
    for (const dir of this.dirs) {
      const creator = applications?.findCreator(dir) ?? dir.executor;
      const hasEnded = creator && applications?.ended.has(creator.appId) && !hasRunningExecutor(creator.appId, host);
      (hasEnded ? ended : notEnded).push(dir);
      const owner = describePossibleOwner(dir, creator, host);
      if (owner !== undefined) this.ownerReasons.set(dir, owner);
    }
    return { ended, notEnded, host };
  }

  private warnAboutRoots(jvms: HostJvms): void {
    const { roots, mounts } = this;
    for (const root of roots) {
      findAtimeWarnings(root, mounts, jvms).forEach(this.warn);
      // A root that could not be listed was already reported as an error.
      if (this.reader.failures > 0 || this.dirs.some(({ path }) => path.startsWith(`${root.path}/`))) continue;
      const warning = diagnoseEmptyRoot(root, { roots, mounts, jvms });
      if (warning) this.warn(warning);
    }
  }

  private async removeEmpty(dirs: readonly BlockDir[], reason: RemovalReason): Promise<void> {
    for (const dir of dirs) {
      this.remover.removeIfEmpty(dir, reason);
      await this.yieldIfDue();
    }
  }

  private async freeUpDisks(disks: readonly Disk[], dirs: readonly BlockDir[], cutoff: number) {
    const { pressure } = this.rules;
    if (!pressure) return [];
    const shortages: DiskShortage[] = [];
    for (const disk of disks) {
      const shortage = await freeUpSpace(disk, pressure.minFree, {
        reader: this.reader,
        remover: this.remover,
        maxAgeCutoff: cutoff,
        minAgeCutoff: this.now - pressure.minAge,
        outputsPerRound: this.environment.limits?.outputsPerRound,
        mayBeNeededByJvm: this.mayBeNeededByJvm,
        measure: (root) => this.measure(root),
        scan: (visit) => this.scan(dirs, visit),
        yieldIfDue: () => this.yieldIfDue(),
      });
      if (shortage) shortages.push(shortage);
    }
    return shortages;
  }

  private async reportRoots(foreign: ReadonlyMap<Root, ForeignFileCounter>): Promise<RootReport[]> {
    const { roots, dirs, mounts } = this;
    const reports: RootReport[] = [];
    for (const [root, files] of foreign) {
      const space = this.measure(root);
      if (!space) continue;
      reports.push({
        path: root.path,
        ...space,
        blockDirectories: dirs.filter((dir) => dir.root === root).length,
        foreign: await files.measure({ roots, dirs, mounts }, () => this.yieldIfDue()),
      });
    }
    return reports;
  }

  private measureRoots(): Map<Root, DiskSpace> {
    const spaces = new Map<Root, DiskSpace>();
    for (const root of this.roots) {
      const space = this.measure(root);
      if (space) spaces.set(root, space);
    }
    return spaces;
  }

  private measure({ path }: Root): DiskSpace | undefined {
    try {
      return measureDiskSpace(path);
    } catch (error) {
      this.errors.addUnlessNotFound(`cannot measure ${path}`, error);
      return undefined;
    }
  }

  private scan(
    dirs: readonly BlockDir[],
    visit: (block: Block) => void,
    hooks?: Pick<ScanOptions, "onForeign" | "isInUse">,
  ) {
    const { tableCapacity } = this.environment.limits ?? {};
    const yieldIfDue = (files: number) => this.yieldIfDue(files);
    return scanBlocks(this.reader, dirs, { incomplete: this.incomplete, tableCapacity, yieldIfDue, ...hooks }, visit);
  }

  private async yieldIfDue(files = 0): Promise<void> {
    this.examined += files;
    if (performance.now() - this.yieldedAt >= MAX_MS_BETWEEN_YIELDS) {
      this.environment.onProgress?.(this.examined);
      await setImmediate();
      this.yieldedAt = performance.now();
    }
    this.environment.signal?.throwIfAborted();
  }
}

function sumRemoved({ removed }: Remover): FileTotals {
  return Object.values(removed).reduce((sum, part) => ({
    files: sum.files + part.files,
    bytes: sum.bytes + part.bytes,
  }));
}

function countByReason(reasons: readonly string[]): SweepReport["held"] {
  const counts = new Map<string, number>();
  for (const reason of reasons) counts.set(reason, (counts.get(reason) ?? 0) + 1);
  return [...counts].map(([reason, directories]) => ({ directories, reason }));
}
