/** A good repository of descriptors and config, and the cluster that runs it. */

import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { asObject, omit } from "../../src/descriptor/json.js";
import type { AppDefinition, Json } from "../../src/descriptor/types.js";
import { type LiveTask, type ProfileName, type Simulator, startSimulator } from "../../src/simulator/index.js";
import { CLEANER, inLayout, SERVICE } from "../support/apps.js";
import { writeFiles } from "../support/files.js";

export type Site = {
  readonly profile: ProfileName;
  readonly layout: "single" | "per-agent";
  readonly source: "directory" | "git";
};

/** Text stands for itself, and any other value for its JSON. */
export type Files = Readonly<Record<string, Json>>;

export const CONFIG = "config.json";

/** Not the default, so that a config that loses it names a role that no agent has. */
const ROLE = "spark";

const WEB = {
  id: "/web",
  cmd: "serve",
  env: { DATABASE: "db-1" },
  cpus: 0.1,
  mem: 256,
  instances: 2,
  healthChecks: [{ protocol: "MESOS_TCP", portIndex: 0, delaySeconds: 2, intervalSeconds: 5 }],
};

/** UNIQUE, and no fleet. It has no health check, so only its exits show that it is broken. */
const HISTORY = {
  id: "/tools/history",
  cmd: "serve",
  env: { LOG_DIR: "/var/log/spark" },
  cpus: 0.1,
  mem: 256,
  instances: 1,
  constraints: [["hostname", "UNIQUE"]],
};

export const FLEETS = [SERVICE.id, CLEANER.id];
export const PLAIN_APPS = [
  { ...WEB, file: "ops/web.json" },
  { ...HISTORY, file: "ops/tools/history.json" },
];

export function goodFiles({ layout, source }: Site): Files {
  const inRole = (app: AppDefinition) => ({ ...app, acceptedResourceRoles: [ROLE] });
  return {
    "ops/service.json": inLayout(inRole(SERVICE), layout),
    "ops/cleaner.json": inRole(CLEANER),
    "ops/web.json": WEB,
    "ops/tools/history.json": { id: "/tools", apps: [{ ...HISTORY, id: "history" }] },
    "ops/dashboard.json": { title: "Shuffle" },
    [CONFIG]: {
      ...(source === "git" ? { git: ".", ref: "main", path: "ops" } : { descriptors: "ops" }),
      exclude: ["dashboard.json"],
      state: "../state",
      role: ROLE,
      rollout: { canary: "1m", deadline: "4m" },
      apps: { [HISTORY.id]: { fleet: false }, [SERVICE.id]: { maxUnavailable: 1 } },
    },
  };
}

export function checkOut(dir: string, files: Files): void {
  for (const name of readdirSync(dir)) if (name !== ".git") rmSync(join(dir, name), { recursive: true });
  const text = (value: Json) => (typeof value === "string" ? value : JSON.stringify(value, null, 2));
  writeFiles(dir, Object.fromEntries(Object.entries(files).map(([name, value]) => [name, text(value)])));
}

export async function startCluster({ profile }: Site): Promise<Simulator> {
  const sim = await startSimulator({ profile, marathonRole: ROLE });
  for (let count = 0; count < 3; count++) addAgent(sim);
  sim.workload.behave(({ app }) => lacksWhatItNeeds(app), "crash");
  return sim;
}

export function addAgent(sim: Simulator): void {
  sim.agents.add({ reservations: { [ROLE]: { cpus: 2, mem: 2048, ports: [[7337, 7339]] } } });
}

/** The simulator runs no command, so this stands for the real process: it exits without its variables or its memory. */
function lacksWhatItNeeds(app: LiveTask["app"]): boolean {
  const good = [SERVICE, CLEANER, WEB, HISTORY].find(({ id }) => app.id.startsWith(id));
  const needed = omit(asObject(good?.env), ["SPARK_DAEMON_JAVA_OPTS"]);
  return Object.keys(needed).some((name) => app.env?.[name] === undefined) || app.mem < Number(good?.mem);
}
