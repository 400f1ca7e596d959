import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { MINUTE } from "../../src/common/units.js";
import { directorySource } from "../../src/descriptor/source.js";
import { readSource } from "../../src/reconciler/read-source.js";
import { scratchDir } from "../support/files.js";
import { PROFILES, rig } from "../support/rig.js";

const CORPUS = new URL("../../../shared/corpus/descriptors/", import.meta.url);

/** Templates, a pod, wrong types and an app with nothing to run. */
const NEVER_ACCEPTED = /mustache|j2|envsubst|kafka|pod-|numbers-as|id-only/;
const FILES = readdirSync(CORPUS).filter((file) => !NEVER_ACCEPTED.test(file));

test.each(PROFILES.flatMap((profile) => FILES.map((file) => ({ profile, file }))))(
  "$file is applied to Marathon $profile, and ten more passes write nothing",
  async ({ profile, file }) => {
    const text = readFileSync(new URL(file, CORPUS));
    // Its stated strategy can never roll, so it is no use as a fleet.
    const notFleets = new Set(file.startsWith("marathon-lb") ? ["/ilb"] : []);
    const dir = scratchDir({ [file]: text });
    const source = { ...directorySource(dir, { notFleets }), id: dir };
    const policy = { role: "*", apps: Object.fromEntries([...notFleets].map((id) => [id, { fleet: false }])) };
    const marathonRole = text.includes("slave_public") ? "slave_public" : "shuffle";
    const r = await rig({ profile, agents: 3, marathonRole, policy });
    const reading = await readSource(source, r.sim.clock);
    expect(reading.error).toBeUndefined();

    const ids = reading.revision?.descriptors.map(({ app }) => app.id).sort();
    expect((await r.pass({ reading })).writes.map(({ result }) => result)).toEqual(ids?.map(() => "done"));
    // A create that these agents cannot place is given up on first.
    for (let minute = 0; minute < 15; minute++) {
      r.sim.advance(MINUTE);
      await r.pass({ reading });
    }
    expect(r.sim.record.writes.filter(({ method }) => method !== "DELETE")).toHaveLength(ids?.length ?? -1);
    r.sim.record.clear();
    for (let passes = 0; passes < 10; passes++) {
      r.sim.advance(MINUTE);
      await r.pass({ reading });
    }
    expect([r.sim.marathon.appIds().sort(), r.sim.record.writes]).toEqual([ids, []]);
  },
);
