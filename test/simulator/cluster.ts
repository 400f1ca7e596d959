import { createSimulator, type Reply, type Simulator, type SimulatorOptions } from "../../src/simulator/index.js";

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const PROFILES = ["1.7", "1.11"] as const;

export const host = (number: number) => `agent-${number}.example.test`;

export const fleet = (instances: number, fields: object = {}) => ({
  id: "/shuffle",
  cmd: "start-shuffle-service",
  cpus: 0.5,
  mem: 512,
  instances,
  constraints: [["hostname", "UNIQUE"]],
  acceptedResourceRoles: ["shuffle"],
  portDefinitions: [{ port: 7337 }],
  requirePorts: true,
  ...fields,
});

export const put = (sim: Simulator, app: { id: string }, query = "") =>
  sim.marathon.send("PUT", `/v2/apps${app.id}?partialUpdate=false${query}`, app);

/** Four agents, each running a task of `/shuffle`. */
export function runningFleet(fields: object = {}, options: Partial<SimulatorOptions> = {}): Simulator {
  const sim = createSimulator({ profile: "1.11", agents: 4, ...options });
  put(sim, fleet(4, fields));
  sim.advance(MINUTE);
  return sim;
}

export const servingHosts = (sim: Simulator) =>
  sim
    .tasks()
    .flatMap((task) => (task.healthy ? task.hostname : []))
    .sort();

/** A GET, or with `call` a POST, to one master of a cluster from `createSimulator`. */
export function askMesos(sim: Simulator, path: string, call?: object, master = 1): Reply {
  const answer = sim.handlers.get(`master-${master}.example.test:5050`)?.({
    method: call ? "POST" : "GET",
    path,
    headers: { "content-type": "application/json" },
    body: JSON.stringify(call) ?? "",
  });
  if (typeof answer !== "object") throw new Error(`master ${master}: ${answer}`);
  return answer;
}
