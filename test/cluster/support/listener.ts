/** A cheap stand-in for the shuffle service: it opens its port after a second, and can be made to fail on one host. */

import type { AppDefinition } from "../../../src/descriptor/types.js";
import type { Agent } from "./agent.js";
import { SPARK_LOCAL_DIR } from "./host.js";

export const PORTS = [7337, 7338, 7339];

export const listenerId = (port: number) => `/listener-${port}`;
export const faultFile = (port: number) => `${SPARK_LOCAL_DIR}/fault-${port}`;
const pidFile = (port: number) => `${SPARK_LOCAL_DIR}/pid-${port}`;

/** As bare as the published recipe: no health check, and Marathon's default strategies. */
export function bareListener(port: number): AppDefinition {
  const listen = `"${process.execPath}" -e 'net.createServer((client) => client.destroy()).listen(${port})'`;
  return {
    id: listenerId(port),
    cmd: `test ! -e ${faultFile(port)} && echo $$ > ${pidFile(port)} && sleep "$START_TIME" && exec ${listen}`,
    env: { START_TIME: "1" },
    cpus: 0.3,
    mem: 128,
    constraints: [["hostname", "UNIQUE"]],
    acceptedResourceRoles: ["shuffle"],
    portDefinitions: [{ port }],
    requirePorts: true,
  };
}

/** With the safe settings of the shipped descriptor. */
export function listener(port: number, protocol: "MESOS_TCP" | "TCP" = "MESOS_TCP"): AppDefinition {
  const timing = { gracePeriodSeconds: 60, intervalSeconds: 2, timeoutSeconds: 1, maxConsecutiveFailures: 30 };
  return {
    ...bareListener(port),
    healthChecks: [{ protocol, portIndex: 0, ...timing, ...(protocol === "MESOS_TCP" && { delaySeconds: 0 }) }],
    unreachableStrategy: "disabled",
    maxLaunchDelaySeconds: 30,
  };
}

/**
 * Shaped like the cleaner: Marathon knows of no port and no health check, so two can run on one host. Each listens on a
 * loopback address of its own, which lets a test see when a host has none.
 */
export function portless(port: number): AppDefinition {
  const address = '["127.1", process.pid >> 8 & 255, process.pid & 255].join(".")';
  return {
    id: `/portless-${port}`,
    cmd: `exec "${process.execPath}" -e 'net.createServer().listen(process.env.UNDECLARED_PORT, ${address})'`,
    env: { UNDECLARED_PORT: String(port) },
    cpus: 0.1,
    mem: 64,
    constraints: [["hostname", "UNIQUE"]],
    acceptedResourceRoles: ["shuffle"],
    portDefinitions: [],
    unreachableStrategy: "disabled",
  };
}

/** A release that serves, and dies this long after each start. */
export function dyingAfter(seconds: number, fleet: AppDefinition): AppDefinition {
  return { ...fleet, cmd: `(sleep ${seconds}; kill -9 $$) & ${fleet.cmd}` };
}

/** Kills the listener on this agent, and makes every later one fail there. */
export async function breakListener(agent: Agent, port: number): Promise<void> {
  await agent.host.run("sh", "-c", `touch ${faultFile(port)} && kill -9 "$(cat ${pidFile(port)})"`);
}

export async function repairListener(agent: Agent, port: number): Promise<void> {
  await agent.host.run("rm", faultFile(port));
}
