/** Reads a recording of a real Marathon, and rebuilds the cluster that its notes describe. */

import { readdirSync, readFileSync } from "node:fs";
import { z } from "zod";
import { type AgentOptions, type Behaviour, createSimulator, type Simulator } from "../../src/simulator/index.js";

const FIXTURES = new URL("../fixtures/marathon/", import.meta.url);

const Exchange = z.object({
  t: z.number(),
  request: z.object({
    method: z.string(),
    path: z.string(),
    body: z.unknown(),
    headers: z.record(z.string(), z.string().nullable()).optional(),
  }),
  response: z.object({
    status: z.number(),
    headers: z.record(z.string(), z.string()),
    body: z.unknown(),
  }),
});
export type Exchange = z.infer<typeof Exchange>;

const Step = z.union([z.object({ note: z.string() }), Exchange]);
export type Step = z.infer<typeof Step>;

export const recordingNames = () => readdirSync(FIXTURES).map((file) => file.replace(/\.json$/, ""));

export const readRecording = (name: string) =>
  z.array(Step).parse(JSON.parse(readFileSync(new URL(`${name}.json`, FIXTURES), "utf8")));

const PORT = { ports: [[7337, 7337]] } as const;
const SCALARS = { cpus: 1, mem: 2048 };
const UNRESERVED = { cpus: 4, mem: 4096, disk: 10000, ports: [[31000, 32000]] } as const;
const STANDARD_AGENT = { reservations: { shuffle: { ...SCALARS, ...PORT } }, unreserved: UNRESERVED };
const MIXED_AGENTS: readonly AgentOptions[] = [
  STANDARD_AGENT,
  { reservations: { shuffle: SCALARS }, unreserved: { ...UNRESERVED, ports: [...PORT.ports, ...UNRESERVED.ports] } },
  { reservations: { shuffle: PORT }, unreserved: UNRESERVED },
  { reservations: {}, unreserved: UNRESERVED },
];

/** What the recorded commands did, and on which host if not on all. */
const COMMANDS: readonly (readonly [cmd: string, Behaviour, host?: string])[] = [
  ["sleep 3; exec nc -lk 7337", { servesAfter: 3000 }],
  ["sleep 6; exec nc -lk 7337", { servesAfter: 6000 }],
  ["sleep 3; exit 1", { servesAfter: Infinity, exitsAfter: 3000 }],
  ["sleep 2; exit 3", { servesAfter: Infinity, exitsAfter: 2000 }],
  ["exec nc -lk $PORT0", { servesAfter: 2000 }],
  ["true", { exitsAfter: 100, exitCode: 0 }],
  ["timeout 6 nc -lk 7337; sleep 9999", { hangsAfter: 6000 }],
  ["timeout 8 nc -lk 7337; sleep 9999", { hangsAfter: 8000 }],
  ["[ $HOST != agent2 ] || exit 3; exec nc -lk 7337", { servesAfter: Infinity, exitsAfter: 100 }, "agent2"],
  [
    "[ $HOST != agent2 ] || { sleep 5; exit 3; }; exec nc -lk 7337",
    { servesAfter: Infinity, exitsAfter: 5000 },
    "agent2",
  ],
];

/** Marathon had been leading for about this long when each recording began, which places its periodic checks. */
const HEAD_START = 22_000;

export function clusterOf(name: string, setUp: string, seed: number): Simulator {
  const flag = (option: string) => new RegExp(`--${option} (\\w+)`).exec(setUp)?.[1];
  const sim = createSimulator({
    profile: name.includes("v1.7") ? "1.7" : "1.11",
    marathonRole: setUp.includes("without --mesos_role") ? "*" : flag("mesos_role"),
    seed,
    timings: {
      agentTimeout: 10_500,
      slowestOffer: 300,
      scaleCheckInterval: Number(flag("scale_apps_interval") ?? 300_000),
      reconciliationInterval: Number(flag("reconciliation_interval") ?? 600_000),
    },
  });
  MIXED_AGENTS.forEach((mixed, index) => {
    sim.agents.add({
      ...(setUp.includes("has only the port") ? mixed : STANDARD_AGENT),
      hostname: `agent${index + 1}`,
    });
  });
  for (const [cmd, behaviour, host] of COMMANDS) {
    sim.workload.behave(({ app, hostname }) => app.cmd === cmd && (host ?? hostname) === hostname, behaviour);
  }
  sim.advance(HEAD_START);
  return sim;
}

type Event = readonly [note: RegExp, (sim: Simulator, host: string) => void];

/** A note may tell of several. Each pattern's group is the host. */
export const EVENTS: readonly Event[] = [
  [/^(agent\d) starts/, (sim, hostname) => sim.agents.add({ ...STANDARD_AGENT, hostname })],
  [/(agent\d) and its task are killed/, (sim, host) => sim.agents.crash(host)],
  [/(agent\d) is (?:cut off|frozen|killed with SIGKILL and restarted)/, (sim, host) => sim.agents.partition(host)],
  [
    /(agent\d) (?:is reachable again|is resumed|restarts from its old|is killed .* restarted)/,
    (sim, host) => sim.agents.comeBack(host),
  ],
  [/(agent\d) .*restarts (?:at once )?with an empty work directory/, (sim, host) => sim.agents.rebirth(host)],
  [/(agent\d) is (?:shut|taken) down/, (sim, host) => sim.agents.shutDown(host)],
  [/(agent\d) is drained/, (sim, host) => sim.agents.drain(host)],
  [/(agent\d) is marked gone/, (sim, host) => sim.agents.markGone(host)],
  [/window for (agent\d) begins/, (sim, host) => sim.agents.scheduleMaintenance(host)],
  [/(agent\d) is let back in/, (sim) => sim.workload.heal()],
  [
    /the window is removed/,
    (sim) => {
      for (const { hostname } of sim.agents.list()) sim.agents.cancelMaintenance(hostname);
    },
  ],
  [/Marathon is killed with SIGKILL and started again/, (sim) => sim.marathon.changeLeader({ downtime: 19_000 })],
];
