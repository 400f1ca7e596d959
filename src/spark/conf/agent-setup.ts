import { isSameDir } from "../../common/paths.js";
import type { Version } from "../../common/version.js";

/** What the descriptors run on every agent: the shuffle services and the cleaner. A Spark application must match it. */
export type AgentSetup = {
  readonly services: readonly ShuffleFleet[];
  /** Fleets that hold ports and are not known as shuffle services. An image's entry point may still start one. */
  readonly unrecognisedFleets: readonly { readonly id: string; readonly ports: readonly number[] }[];
  readonly cleanerRoots: readonly string[];
};

/** A fleet of shuffle services, as a Spark application sees it. */
export type ShuffleFleet = {
  readonly id: string;
  readonly port: number;
  /** Which of Spark's two service classes it runs, if its descriptor shows that. */
  readonly kind?: "plain" | "mesos";
  /** The `spark.*` settings that its descriptor shows. They may hold a secret. */
  readonly settings: ReadonlyMap<string, string>;
  /** Executors' directories must lie under one of these. Absent if any will do. */
  readonly dirs?: readonly string[];
  /** The Spark release that its descriptor names, if it names one. */
  readonly version?: Version;
};

export function explainUnrecognisedFleet(id: string): string {
  return `the command of ${id} shows no shuffle service; if it is one, set "shufflePort" for it in the config`;
}

/** The cleaner looks in the root itself, and in its `APP_ID/EXECUTOR_ID` subdirectories. */
export function isCleanedUnder(dir: string, root: string): boolean {
  return [root, `${root}/{{APP_ID}}/{{EXECUTOR_ID}}`].some((swept) => isSameDir(dir, swept));
}
