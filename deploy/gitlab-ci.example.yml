# For the repository that holds your descriptors, in descriptors/. The commands suit any other CI as well.
# Give the jobs the same --git URL and --state as the daemons, so that they share one lock and own the same apps.
# Credentials go in file variables, such as SHUFFLE_OPERATOR_MARATHON_AUTH_PASSWORD_FILE.

default:
  image:
    name: registry.example.test/ops/shuffle-operator # built from deploy/Dockerfile
    entrypoint: [""]

variables:
  FLEET_URL: https://git.example.test/ops/fleet.git
  SHUFFLE_OPERATOR_MESOS: master-1.example.test:5050,master-2.example.test:5050,master-3.example.test:5050
  SHUFFLE_OPERATOR_MARATHON: master-1.example.test:8080,master-2.example.test:8080,master-3.example.test:8080
  SHUFFLE_OPERATOR_STATE: zk://master-1.example.test:2181,master-2.example.test:2181/shuffle-operator

# This job is offline, so it needs no credentials.
check:
  stage: test
  script:
    - shuffle-operator check descriptors

# Shows reviewers what would change and restart. Exit code 3 means that something would.
preview:
  stage: test
  rules:
    - if: $CI_COMMIT_BRANCH != $CI_DEFAULT_BRANCH
  script:
    - shuffle-operator sync --git "$FLEET_URL" --ref "$CI_COMMIT_SHA" --path descriptors --dry-run || test $? = 3

# Fails if the commit is rejected or undone, or has not rolled out in time.
sync:
  stage: deploy
  resource_group: shuffle-operator
  timeout: 70 minutes
  rules:
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  script:
    # This names the branch and not the commit, so that retrying an old pipeline cannot roll the fleet back.
    - shuffle-operator sync --git "$FLEET_URL" --ref "$CI_DEFAULT_BRANCH" --path descriptors --wait --timeout 1h
