import { type Endpoint, listen } from "./http/server.js";
import { Simulator, type SimulatorOptions } from "./simulator.js";

export type { Fault, FaultMatch } from "./http/faults.js";
export type { Answer, Handler, Reply, Request } from "./http/message.js";
export type { ProfileName } from "./marathon/profile.js";
export type { AgentOptions } from "./mesos/agents.js";
export type { SparkDriver } from "./mesos/spark.js";
export type { RecordedRequest, Stop, StopCause } from "./record.js";
export type { LiveTask, Simulator, SimulatorOptions } from "./simulator.js";
export type { Behaviour } from "./workload.js";

/** A simulated cluster that serves real HTTP on loopback. */
export async function startSimulator(options: SimulatorOptions): Promise<Simulator> {
  let simulator: Simulator | undefined;
  const open = async (): Promise<Endpoint> => {
    const endpoint = await listen((request) => simulator?.handlers.get(endpoint.address)?.(request) ?? "refused");
    return endpoint;
  };
  const masters = await Promise.all(Array.from({ length: options.masters ?? 1 }, open));
  const marathons = await Promise.all(Array.from({ length: options.marathons ?? 1 }, open));
  simulator = new Simulator(options, {
    mesos: masters.map(({ address }) => address),
    marathon: marathons.map(({ address }) => address),
    close: async () => void (await Promise.all([...masters, ...marathons].map((endpoint) => endpoint.close()))),
  });
  return simulator;
}

/** The same with no sockets: clients reach it through its `dispatcher` or `handlers`. */
export function createSimulator(options: SimulatorOptions): Simulator {
  const addresses = (count: number | undefined, port: number) =>
    Array.from({ length: count ?? 1 }, (_, index) => `master-${index + 1}.example.test:${port}`);
  return new Simulator(options, {
    mesos: addresses(options.masters, 5050),
    marathon: addresses(options.marathons, 8080),
    close: async () => {},
  });
}
