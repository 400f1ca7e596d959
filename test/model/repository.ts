import { buildRevision } from "../../src/descriptor/revision.js";
import type { AppDefinition, Revision } from "../../src/descriptor/types.js";
import type { IdentifiedSource } from "../../src/reconciler/read-source.js";
import { broken, CLEANER, inLayout, onPort, RECIPE, release, SERVICE, withEnv } from "../support/apps.js";
import type { Event, History } from "./histories.js";
import { fileOf, nextCommit, type PlainChange, type PlainCommit } from "./plain-app.js";
import type { Marks } from "./tasks.js";

type Change = Extract<Event, { kind: "commit" }>["change"];

/** One version of a fleet's descriptor. Every task shows which it runs, in `env.RELEASE`. */
export type Release = {
  readonly number: number;
  readonly at: number;
  readonly flaw?: "crashes" | "crashes-late" | "never-listens" | "too-large";
  readonly excludes?: string;
};

export type Fleet = {
  readonly id: string;
  readonly base: AppDefinition;
  readonly port?: number;
  /** Restarting its task fails the jobs that have run on the host. */
  readonly forgetsOnRestart: boolean;
  /** As committed, oldest first. */
  readonly releases: Release[];
};

export const headOf = ({ releases }: Fleet): Release => releases.at(-1) ?? { number: 0, at: 0 };

export function flawOf({ releases }: Fleet, { release }: Marks): Release["flaw"] {
  return releases.find(({ number }) => number === release)?.flaw;
}

export function descriptorOf({ base }: Fleet, { number, flaw, excludes }: Release): AppDefinition {
  const unlike = excludes ? [["hostname", "UNLIKE", excludes]] : [];
  const app = { ...release(base, number), constraints: [["hostname", "UNIQUE"], ...unlike] };
  if (flaw === "crashes") return broken(app);
  if (flaw === "crashes-late") return withEnv(app, { CRASHES_LATE: "yes" });
  if (flaw === "too-large") return { ...app, mem: 4096 };
  return flaw ? withEnv(app, { DEAF: "yes" }) : app;
}

/** The descriptors in git. They go through the real parser and linter. */
export class Repository implements IdentifiedSource {
  readonly id = "model";
  readonly name = "the repository";
  readonly fleets: readonly Fleet[];
  /** The commits to the app that is no fleet, oldest first. */
  readonly plain: PlainCommit[] = [];
  /** What is wrong with the newest commit as a whole. */
  fault?: "fails-check" | "empty";
  #commits = 1;
  #revision?: Revision;

  constructor({ service, others, layout }: History, at: number) {
    const bases = {
      shipped: { app: SERVICE, port: 7337 },
      recipe: { app: RECIPE, port: 7337 },
      second: { app: onPort(SERVICE, 7338), port: 7338 },
      cleaner: { app: CLEANER, port: undefined },
    };
    if (others.includes("plain")) this.plain.push({ at, release: 1, instances: 2 });
    this.fleets = [service, ...others.filter((name) => name !== "plain")].map((name) => {
      const { app, port } = bases[name];
      const forgetsOnRestart = name === "recipe";
      return { id: app.id, base: inLayout(app, layout), port, forgetsOnRestart, releases: [{ number: 1, at }] };
    });
  }

  commit(fleet: Fleet, change: Change, hostname: string, at: number): void {
    const next = { number: ++this.#commits, at, excludes: headOf(fleet).excludes };
    this.#revision = undefined;
    this.fault = change === "fails-check" || change === "empty" ? change : undefined;
    if (change === "fails-check" || change === "empty" || change === "other-file") return;
    if (change === "release") fleet.releases.push(next);
    else if (change === "revert") fleet.releases.push({ ...(fleet.releases.at(-2) ?? next), at });
    else if (change === "exclude-host") fleet.releases.push({ ...next, excludes: hostname });
    // The cleaner has no port, so nothing could tell that it does not listen.
    else fleet.releases.push({ ...next, flaw: change === "never-listens" && !fleet.port ? "crashes" : change });
  }

  /** Adds the app, if there was none. */
  commitPlain(change: PlainChange, at: number): void {
    const last = this.plain.at(-1);
    const next = { at, release: ++this.#commits };
    this.#revision = undefined;
    this.fault = undefined;
    this.plain.push(last ? nextCommit(last, change, next) : { ...next, instances: 2 });
  }

  async read(): Promise<Revision> {
    this.#revision ??= buildRevision(`commit-${this.#commits}`, this.#files(), { notFleets: new Set() });
    return this.#revision;
  }

  /** A commit that fails `check` spoils the first file, and changes the others so that applying them would show. */
  #files() {
    if (this.fault === "empty") return [];
    const fleets = this.fleets.map((fleet, index) => {
      const app = descriptorOf(fleet, this.fault ? { number: -1, at: 0 } : headOf(fleet));
      return this.fault && index === 0 ? { ...app, cpus: "many" } : app;
    });
    return [...fleets, ...this.plain.slice(-1).map(fileOf)].flatMap((content, index) =>
      content ? { file: `app-${index}.json`, bytes: Buffer.from(JSON.stringify(content)) } : [],
    );
  }
}
