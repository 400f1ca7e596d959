/** A simulated cluster of steady size, in which something happens every simulated minute. */

import { MINUTE } from "../../src/common/units.js";
import { startSimulator } from "../../src/simulator/index.js";
import { Random } from "../../src/simulator/random.js";
import type { ClusterAddress } from "./support.js";

const [begin = 0, speed = 1] = process.argv.slice(2).map(Number);
const sim = await startSimulator({ profile: "1.11", agents: 10, start: begin });
const random = new Random(1);

const replace = (how: "crash" | "shutDown" | "markGone") => (hostname: string) => {
  sim.agents[how](hostname);
  sim.agents.add();
};
const FAULTS: readonly ((hostname: string) => void)[] = [
  replace("crash"),
  replace("shutDown"),
  replace("markGone"),
  (hostname) => sim.agents.rebirth(hostname),
  (hostname) => void sim.workload.behave(hostname, "crash"),
  () => sim.workload.heal(),
  () => sim.marathon.changeLeader(),
  () => void sim.faults.inject({ kind: "drop", applied: true }, { times: 3 }),
  () => void sim.faults.inject({ kind: "cut-short" }, { times: 3 }),
];

let due = begin;
setInterval(() => {
  sim.advance(Math.max(0, begin + (Date.now() - begin) * speed - sim.clock.now()));
  if (sim.clock.now() < due) return;
  due = sim.clock.now() + MINUTE;
  const hostname = random.shuffled(sim.agents.list().filter(({ active }) => active))[0]?.hostname;
  if (hostname) random.shuffled(FAULTS)[0]?.(hostname);
  sim.record.clear();
}, 10);

process.on("disconnect", () => process.exit());
process.send?.({ mesosUrl: sim.mesosUrl, marathonUrl: sim.marathonUrl } satisfies ClusterAddress);
