import { readFileSync } from "node:fs";
import { asObject } from "../../src/descriptor/json.js";
import type { AppDefinition, JsonObject } from "../../src/descriptor/types.js";

const shipped = (name: string): AppDefinition =>
  JSON.parse(readFileSync(new URL(`../../descriptors/${name}.json`, import.meta.url), "utf8"));

export const SERVICE = shipped("shuffle-service-7337");
export const CLEANER = shipped("shuffle-cleaner");

/** Shaped like the published recipe: the Mesos class, no health check, and Marathon's default strategies. */
export const RECIPE: AppDefinition = {
  id: SERVICE.id,
  cmd: "/opt/spark/sbin/start-mesos-shuffle-service.sh",
  env: { SPARK_NO_DAEMONIZE: "1", SPARK_DAEMON_MEMORY: "512m" },
  cpus: 0.5,
  mem: 900,
  constraints: [["hostname", "UNIQUE"]],
  acceptedResourceRoles: ["shuffle"],
  portDefinitions: [{ port: 7337 }],
  requirePorts: true,
};

export function withEnv(app: AppDefinition, env: JsonObject): AppDefinition {
  return { ...app, env: { ...asObject(app.env), ...env } };
}

/** A harmless change that restarts every task. */
export const release = (app: AppDefinition, number: number) => withEnv(app, { RELEASE: String(number) });

/** In the simulator, its tasks crash. */
export const broken = (app: AppDefinition): AppDefinition => ({ ...app, cmd: `false || exit 1; ${app.cmd}` });

export function excluding(app: AppDefinition, hostname: string): AppDefinition {
  return { ...app, constraints: [...(app.constraints as string[][]), ["hostname", "UNLIKE", hostname]] };
}

export function inLayout(app: AppDefinition, layout: "single" | "per-agent"): AppDefinition {
  return layout === "single" ? app : { ...app, labels: { ...asObject(app.labels), SHUFFLE_OPERATOR_LAYOUT: layout } };
}

export function onPort(app: AppDefinition, port: number): AppDefinition {
  const moved = withEnv(app, { SHUFFLE_PORT: String(port) });
  return { ...moved, id: `/shuffle-service-${port}`, portDefinitions: [{ port }] };
}

export const PLAIN: AppDefinition = {
  id: "/web",
  cmd: "sleep 1000",
  cpus: 0.1,
  mem: 32,
  instances: 2,
  acceptedResourceRoles: ["*"],
};

export function withVolume(app: AppDefinition): AppDefinition {
  const volumes = [{ containerPath: "data", mode: "RW", persistent: { size: 10 } }];
  return { ...app, container: { type: "MESOS", volumes }, unreachableStrategy: "disabled" };
}
