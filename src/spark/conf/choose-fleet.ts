import { UsageError } from "../../common/errors.js";
import { formatList } from "../../common/text.js";
import { type AgentSetup, explainUnrecognisedFleet, type ShuffleFleet } from "./agent-setup.js";

/** The fleet that `--fleet` names. Without that flag it is the only fleet, or undefined if there is none. */
export function chooseFleet(setup: AgentSetup | undefined, wantedId: string | undefined): ShuffleFleet | undefined {
  const { services = [], unrecognisedFleets = [] } = setup ?? {};
  if (wantedId === undefined && services.length <= 1) return services[0];
  const isWanted = ({ id }: { id: string }) => id === wantedId || id === `/${wantedId}`;
  const service = services.find(isWanted);
  if (service) return service;
  const unrecognised = unrecognisedFleets.find(isWanted);
  if (unrecognised) throw new UsageError(explainUnrecognisedFleet(unrecognised.id));
  const problem = wantedId === undefined ? "there are several fleets" : `no shuffle service has the id ${wantedId}`;
  const ids = formatList(services.map(({ id }) => id));
  throw new UsageError(`${problem}; ${ids ? `give --fleet with one of ${ids}` : "give --descriptors DIR"}`);
}
