package org.apache.spark.scheduler.cluster.mesos;

import scala.collection.mutable.HashSet;

/** What a fork of Spark might have: the backend's record of an agent, with its fields under other names. */
public final class Agent {
  private final String host;
  private final HashSet<String> tasks = new HashSet<>();
  private int strikes;
  private boolean known;

  public Agent(String host) { this.host = host; }
  public String hostname() { return host; }
  public HashSet<String> taskIDs() { return tasks; }
  public int taskFailures() { return strikes; }
  public void taskFailures_$eq(int count) { strikes = count; }
  public boolean shuffleRegistered() { return known; }
  public void shuffleRegistered_$eq(boolean registered) { known = registered; }
}
