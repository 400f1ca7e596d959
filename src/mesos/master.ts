import * as z from "zod";
import { SECOND } from "../common/units.js";
import type { Version } from "../common/version.js";
import { ServerVersion } from "../http/response.js";

export type Master = {
  /** New for every run of a master, and a master leads only once in a run. */
  readonly id: string;
  readonly version: Version;
  readonly region?: string;
  readonly electedAt?: number;
};

const Named = z.object({ name: z.string() });
export const Domain = z.object({ fault_domain: z.object({ region: Named, zone: Named }).optional() });

const Info = z.object({ id: z.string().min(1), version: ServerVersion, domain: Domain.optional() });
const Election = z.object({ elected_time: z.number().optional() });
const GetMaster = z.object({ get_master: Election.extend({ master_info: Info }) });
const MasterState = Info.extend(Election.shape);

/** From the answer to `GET_MASTER`. */
export function parseMaster(body: unknown): Master {
  const { master_info, elected_time } = GetMaster.parse(body).get_master;
  return masterOf({ ...master_info, elected_time });
}

/** From `/master/state`. */
export function parseMasterState(body: unknown): Master {
  return masterOf(MasterState.parse(body));
}

function masterOf({ id, version, domain, elected_time }: z.infer<typeof MasterState>): Master {
  const electedAt = elected_time === undefined ? undefined : Math.round(elected_time * SECOND);
  return { id, version, region: domain?.fault_domain?.region.name, electedAt };
}
