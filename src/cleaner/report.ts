import type { DiskSpace } from "./disk-space.js";
import type { ForeignUsage } from "./foreign-files.js";
import type { DiskShortage } from "./pressure.js";
import type { FileTotals, RemovalReason } from "./remover.js";

export type RootReport = DiskSpace & {
  readonly path: string;
  /** How many `blockmgr-*` directories the sweep found. */
  readonly blockDirectories: number;
  readonly foreign: ForeignUsage;
};

export type SweepReport = {
  readonly dryRun: boolean;
  readonly durationMs: number;
  readonly examined: number;
  readonly removed: FileTotals & {
    readonly directories: number;
    readonly byReason: Readonly<Record<RemovalReason, FileTotals>>;
  };
  /** The roots that could be swept, as measured after the sweep. */
  readonly roots: readonly RootReport[];
  /**
   * Directories that have not grown for `maxAge` but were kept because they may have a live owner, grouped by the
   * reason.
   */
  readonly held: readonly { readonly directories: number; readonly reason: string }[];
  readonly shortages: readonly DiskShortage[];
  readonly warnings: readonly string[];
  readonly errorCount: number;
  /** The first few of the `errorCount` errors. */
  readonly errors: readonly string[];
};

export function hasRemovedAnything({ removed }: SweepReport): boolean {
  return removed.files + removed.directories > 0;
}
