import { UsageError } from "../../common/errors.js";
import { someOf } from "../../common/text.js";
import { type AgentSetup, explainUnrecognisedFleet, type ShuffleFleet } from "./agent-setup.js";

/** The fleet that `--fleet` names. Without that flag it is the only fleet, or undefined if there is none. */
export function chooseService(site: AgentSetup | undefined, wanted: string | undefined): ShuffleFleet | undefined {
  const { services = [], unrecognisedFleets = [] } = site ?? {};
  if (wanted === undefined && services.length <= 1) return services[0];
  const isWanted = ({ id }: { id: string }) => id === wanted || id === `/${wanted}`;
  const service = services.find(isWanted);
  if (service) return service;
  const unrecognised = unrecognisedFleets.find(isWanted);
  if (unrecognised) throw new UsageError(explainUnrecognisedFleet(unrecognised.id));
  const fault = wanted === undefined ? "there are several fleets" : `no shuffle service has the id ${wanted}`;
  const ids = someOf(services.map(({ id }) => id));
  throw new UsageError(`${fault}; ${ids ? `give --fleet with one of ${ids}` : "give --descriptors DIR"}`);
}
