/** Connects the cleaner to the agent, the master and the shuffle services, which know when an application has ended. */

import { ApplicationTracker } from "../cleaner/applications.js";
import { LocalAgent } from "../cleaner/local-agent.js";
import { fetchLocalDirs } from "../spark/local-dirs.js";
import { connectMesos } from "./connect.js";
import type { Settings } from "./settings.js";

/** `--mesos agent` means the masters that this host's agent uses. */
const MASTERS_FROM_AGENT = "agent";
const DEFAULT_AGENT = "127.0.0.1:5051";
/** The next sweep tries again anyway, and a struggling master must not get a burst of retries from every agent. */
const WITHOUT_RETRIES = { retry: { retries: 0, delay: 0 } };

export async function connectApplicationSources(mesos: string, settings: Settings) {
  const agentAddress = settings.agent ?? (process.env.MESOS_AGENT_ENDPOINT || DEFAULT_AGENT);
  const mastersFromAgent = mesos === MASTERS_FROM_AGENT;
  // Agent and master get the same credentials, so an address without a scheme gets TLS if the other has it.
  const secure = settings.mesosScheme === "https" || (mastersFromAgent ? agentAddress : mesos).includes("https://");
  const withScheme = (address: string) => (secure && !address.includes("://") ? `https://${address}` : address);
  const connect = (address: string) =>
    connectMesos({ ...settings, mesos: address, mesosScheme: secure ? "https" : "http" }, WITHOUT_RETRIES);

  const { http } = await connect(withScheme(agentAddress));
  const agent = new LocalAgent(http);
  const masters = new Map<string, Awaited<ReturnType<typeof connect>>>();
  async function connectMaster() {
    const address = mastersFromAgent ? withScheme(agent.masterAddress()) : mesos;
    const connected = masters.get(address) ?? (await connect(address));
    masters.set(address, connected);
    return connected.client;
  }

  const applications = new ApplicationTracker({
    localFrameworks: () => agent.frameworks(),
    services: settings.service.map(
      (target) => (appId, ids, signal) => fetchLocalDirs(target, appId, ids, settings.requestTimeout, signal),
    ),
    frameworkEnded: async (id) => (await connectMaster()).frameworkEnded(id),
  });
  return { applications, close: () => Promise.all([{ http }, ...masters.values()].map(({ http }) => http.close())) };
}
