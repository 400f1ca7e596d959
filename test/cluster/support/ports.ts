import type { Agent } from "./agent.js";

export type Outages = {
  /** The agents on which the port was ever closed, sorted. */
  readonly hostnames: string[];
  /** On how many it was closed at the worst moment. */
  readonly mostAtOnce: number;
};

/** Samples a port on each agent, from the moment that it is first open there. Call the result to stop. */
export function watchPort(agents: readonly Agent[], port: number): () => Outages {
  const served = new Set<Agent>();
  const hostnames = new Set<string>();
  let mostAtOnce = 0;
  function sample() {
    const open = agents.filter((agent) => agent.isListening(port));
    for (const agent of open) served.add(agent);
    const closed = [...served].filter((agent) => !open.includes(agent));
    for (const agent of closed) hostnames.add(agent.hostname);
    mostAtOnce = Math.max(mostAtOnce, closed.length);
  }
  sample();
  const timer = setInterval(sample, 250).unref();
  return () => {
    clearInterval(timer);
    sample();
    return { hostnames: [...hostnames].sort(), mostAtOnce };
  };
}
