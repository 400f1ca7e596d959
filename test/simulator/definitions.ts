import { z } from "zod";

const App = z.looseObject({ id: z.string() });
const Answer = z.object({ app: App.optional(), apps: z.array(App).optional() });

const READ_ONLY = /^(version|versionInfo|deployments|lastTaskFailure|tasks?([A-Z](?!illGrace)\w+)?)$/;
const SETS = new Set(["constraints", "acceptedResourceRoles", "dependencies", "healthChecks"]);

const sortKey = (member: unknown) => JSON.stringify(Object.entries(member ?? {}).sort());

/** The apps in an answer, without what differs by chance: their state, the order of sets, and assigned ports. */
export function definitionsIn(body: unknown): unknown[] {
  const { app, apps = app ? [app] : [] } = Answer.safeParse(body).data ?? {};
  const tidy = (key: string, value: unknown) => {
    if (SETS.has(key) && Array.isArray(value)) return value.toSorted((a, b) => sortKey(a).localeCompare(sortKey(b)));
    const assigned = /^(port|servicePort)$/.test(key) && Number(value) >= 10000 && Number(value) < 10100;
    return assigned ? "assigned" : value;
  };
  return apps
    .toSorted((a, b) => a.id.localeCompare(b.id))
    .map((each) => Object.fromEntries(Object.entries(each).filter(([key]) => !READ_ONLY.test(key))))
    .map((each) => JSON.parse(JSON.stringify(each), tidy));
}
