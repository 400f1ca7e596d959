import { expect, test } from "vitest";
import { readAgentSetup } from "../../../src/spark/conf/read-agent-setup.js";
import { RECIPE } from "../../support/apps.js";

test.each([
  [{ cmd: 'exec node cleaner.mjs --root "$DIRS" --max-age 12h', env: { DIRS: "/a,/b" } }, ["/a", "/b"]],
  [{ cmd: "shuffle-operator clean --root /a /b --state /c --root=/d" }, ["/a", "/b", "/d"]],
  [{ args: ["shuffle-operator", "clean", "--root", "/a"] }, ["/a"]],
  [{ cmd: "node cleaner.mjs", env: { SHUFFLE_OPERATOR_ROOT: "/a, /b c" } }, ["/a", "/b c"]],
  [{ cmd: "node cleaner.mjs --root /a", env: { SHUFFLE_OPERATOR_ROOT: "/b" } }, ["/a"]],
  [{ cmd: "webserver --root /srv" }, []],
])("finds the cleaner's roots in %j", (app, roots) => {
  expect(readAgentSetup([{ id: "/app", ...app }]).cleanerRoots).toEqual(roots);
});

test("a service in an image serves only what is mounted under its own path", () => {
  const volumes = [
    { hostPath: "/data", containerPath: "/data" },
    { hostPath: "/mnt", containerPath: "/scratch" },
  ];
  const container = { type: "MESOS", docker: { image: "spark" }, volumes };
  const cmd = "java -Dspark.local.dir=/data/1,/scratch org.apache.spark.deploy.ExternalShuffleService";
  const { services } = readAgentSetup([
    { ...RECIPE, container },
    { id: "/plain", cmd, container },
  ]);
  expect(services.map(({ dirs }) => dirs)).toEqual([["/data"], ["/data/1"]]);
});
