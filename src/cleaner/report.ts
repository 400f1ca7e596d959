import type { Foreign } from "./foreign.js";
import type { Shortage } from "./pressure.js";
import type { Reason, Tally } from "./remover.js";
import type { Space } from "./space.js";

export type RootReport = Space & {
  readonly path: string;
  /** How many `blockmgr-*` directories the sweep found. */
  readonly blockDirectories: number;
  readonly foreign: Foreign;
};

export type SweepReport = {
  readonly dryRun: boolean;
  readonly durationMs: number;
  readonly examined: number;
  readonly removed: Tally & { readonly directories: number; readonly byReason: Readonly<Record<Reason, Tally>> };
  /** Those that could be swept, afterwards. */
  readonly roots: readonly RootReport[];
  /** Directories that have not grown for `maxAge` and may yet have an owner, by the reason for thinking so. */
  readonly held: readonly { readonly directories: number; readonly reason: string }[];
  readonly shortages: readonly Shortage[];
  readonly warnings: readonly string[];
  readonly errorCount: number;
  /** The first few. */
  readonly errors: readonly string[];
};
