/** The commits to an app that is no fleet, which may also be removed, mislaid or misspelt. */

import type { AppDefinition } from "../../src/descriptor/types.js";
import { broken, PLAIN, release } from "../support/apps.js";
import type { Event } from "./histories.js";

export type PlainChange = Extract<Event, { kind: "plain" }>["change"];

export type PlainCommit = {
  readonly at: number;
  /** Its tasks show which they run, in `env.RELEASE`. */
  readonly release: number;
  /** Absent if the count is left to an autoscaler. */
  readonly instances?: number;
  readonly removed?: true;
  readonly flaw?: "crashes" | "misspelt" | "emptied";
};

export function nextCommit(last: PlainCommit, change: PlainChange, next: { at: number; release: number }): PlainCommit {
  // A change of count alone restarts nothing, unless it also repairs or restores the descriptor.
  const same = last.flaw || last.removed ? next : { ...next, release: last.release };
  const { instances } = last;
  if (change === "recount") return { ...same, instances: ((instances ?? 0) % 3) + 1 };
  if (change === "drop-count") return same;
  if (change === "remove") return { ...next, instances, removed: true };
  if (change === "release") return { ...next, instances };
  return { ...next, instances, flaw: change };
}

/** Nothing, if the file is gone. */
export function fileOf({ release: number, instances, removed, flaw }: PlainCommit): AppDefinition | [] | undefined {
  if (removed) return undefined;
  if (flaw === "emptied") return [];
  const app = { ...release(PLAIN, number), instances };
  if (flaw === "misspelt") return { ...app, env: undefined, envs: { RELEASE: String(number) } };
  return flaw ? broken(app) : app;
}
