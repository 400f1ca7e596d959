/** What befalls agents in a soak. Each fault ends with its agent back in the cluster. */

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { SECOND } from "../../../src/common/units.js";
import type { Agent } from "../support/agent.js";
import type { Cluster } from "../support/cluster.js";
import { breakListener, faultFile, repairListener } from "../support/listener.js";
import { until } from "../support/wait.js";

export const PORT = 7337;
export const GRACE_SECONDS = 40;

type Fault = {
  /** The shortest and the longest that it lasts. */
  readonly seconds: readonly [number, number];
  /** Whether the agent's own task may end because of it. */
  readonly costsTask: boolean;
  begin(agent: Agent): Promise<unknown>;
  end(agent: Agent): Promise<unknown>;
};

export const FAULTS = {
  reboot: { seconds: [2, 60], costsTask: true, begin: (agent) => agent.crash(), end: reboot },
  "crash and new id": { seconds: [2, 60], costsTask: true, begin: (agent) => agent.crash(), end: replace },
  "shut down": { seconds: [2, 60], costsTask: true, begin: (agent) => agent.shutDown(), end: replace },
  "marked gone": { seconds: [2, 60], costsTask: true, begin: markGone, end: replace },
  "agent restart": { seconds: [1, 8], costsTask: false, begin: (agent) => agent.kill(), end: (agent) => agent.start() },
  "short cut": { seconds: [5, 16], costsTask: false, begin: (agent) => agent.cutOff(), end: reconnect },
  "long cut": { seconds: [30, 70], costsTask: true, begin: (agent) => agent.cutOff(), end: reconnect },
  drain: { seconds: [5, 60], costsTask: true, begin: (agent) => agent.order("DRAIN_AGENT"), end: reactivate },
  deactivation: {
    seconds: [5, 60],
    costsTask: false,
    begin: (agent) => agent.order("DEACTIVATE_AGENT"),
    end: reactivate,
  },
  "failing service": {
    seconds: [2, 30],
    costsTask: true,
    begin: failService,
    end: (agent) => repairListener(agent, PORT),
  },
} satisfies Record<string, Fault>;

export type FaultName = keyof typeof FAULTS;

export async function inflict(cluster: Cluster, agent: Agent, name: FaultName, seconds: number): Promise<void> {
  await FAULTS[name].begin(agent);
  await setTimeout(seconds * SECOND);
  await FAULTS[name].end(agent);
  // An agent that is quickly back under a new id is listed twice for a while.
  const listing = await until(`${agent.hostname} is listed once, and active`, async () => {
    const listings = (await cluster.mesos.agents()).filter(({ hostname }) => hostname === agent.hostname);
    return listings.find(({ active }) => active && listings.length === 1);
  });
  agent.id = listing.id;
}

/** The hosts share one kernel, whose boot id would tell the agent that its executors may still be alive. */
function reboot(agent: Agent) {
  writeFileSync(join(agent.host.place.dir, "mesos/meta/boot_id"), "an earlier boot");
  return agent.start();
}

function replace(agent: Agent) {
  agent.forget();
  return agent.start();
}

/** The host refuses the master's order to shut down. Were it off, that order could reach the next agent at its address. */
async function markGone(agent: Agent) {
  await agent.kill();
  await agent.order("MARK_AGENT_GONE");
  await agent.crash();
}

function reconnect(agent: Agent) {
  return agent.reconnect();
}

/** Mesos refuses while a drain is under way. */
function reactivate(agent: Agent) {
  return until(`${agent.hostname} is reactivated`, () => agent.order("REACTIVATE_AGENT").then(() => true));
}

/** A closed port means that there is no listener to kill, and its recorded process id may be another's by now. */
function failService(agent: Agent) {
  return agent.isListening(PORT) ? breakListener(agent, PORT) : agent.host.run("touch", faultFile(PORT));
}
