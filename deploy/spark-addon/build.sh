#!/bin/sh
# Builds the add-on's jar. Needs a JDK (11 or later) and Spark 3's jars, which it only compiles against.
# Usage: [SPARK_HOME=/opt/spark] build.sh [JAR]
set -eu

here=$(cd "$(dirname "$0")" && pwd)
project=$(dirname "$(dirname "$here")")
jar=${1:-$project/dist/shuffle-operator-addon.jar}

fail() {
  echo "build.sh: $1" >&2
  exit 2
}

command -v javac >/dev/null || fail "javac is not on PATH; install a JDK, such as Debian's default-jdk-headless"

# Without SPARK_HOME, use the Spark that `npm run test:spark` installed.
for home in "${SPARK_HOME:-}" "$project"/.venv/lib/python*/site-packages/pyspark; do
  [ -z "$home" ] || break
done
classpath=
for name in spark-core_ spark-common-utils_ spark-tags_ scala-library- slf4j-api-; do
  for file in "$home/jars/$name"*.jar; do
    [ ! -f "$file" ] || classpath=${classpath:+$classpath:}$file
  done
done
[ -n "$classpath" ] || fail "found no Spark jars in $home/jars; set SPARK_HOME to a Spark 3 installation"

classes=$(mktemp -d)
trap 'rm -rf "$classes"' EXIT

# Spark 2.4 runs on Java 8. `-options` only silences newer JDKs' remark that this target is old.
javac --release 8 -Xlint:all,-options -Werror -proc:none -classpath "$classpath" -d "$classes" \
  "$here"/src/shuffleoperator/*.java
mkdir -p "$(dirname "$jar")"
jar --create --file "$jar" -C "$classes" . -C "$here/resources" META-INF/services
echo "$jar"
