package shuffleoperator;

import static shuffleoperator.DriverGuard.LOG;

import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import org.apache.spark.SparkConf;

/** Forgets an agent's executor failures once it has had none for the timeout. */
final class Expiry {
  private static final String SETTING = "spark.shuffleOperator.agentFailureTimeout";
  private static final long DEFAULT_SECONDS = 600;
  private static final int FAILURES_TO_SHUT_OUT = 2;

  private final MesosBackend backend;
  private final long timeoutSeconds;
  private final Map<String, Failures> byAgent = new HashMap<>();

  Expiry(MesosBackend backend, long timeoutSeconds) {
    this.backend = backend;
    this.timeoutSeconds = timeoutSeconds;
  }

  static long timeoutSeconds(SparkConf conf) {
    long seconds;
    try {
      seconds = conf.getTimeAsSeconds(SETTING, DEFAULT_SECONDS + "s");
    } catch (NumberFormatException notATime) {
      seconds = 0;
    }
    if (seconds > 0) {
      return seconds;
    }
    LOG.warn("{} must be a time of 1s or more, such as 10min; using {}s", SETTING, DEFAULT_SECONDS);
    return DEFAULT_SECONDS;
  }

  void run() throws IllegalAccessException {
    synchronized (backend.lock) {
      for (MesosBackend.Agent agent : backend.agents()) {
        if (agent.failures() > 0) {
          expireIfDue(agent, agent.failures());
        }
      }
    }
  }

  private void expireIfDue(MesosBackend.Agent agent, int count) throws IllegalAccessException {
    Failures known = byAgent.get(agent.id);
    if (known == null || known.count != count) {
      byAgent.put(agent.id, new Failures(count));
      if (count >= FAILURES_TO_SHUT_OUT) {
        LOG.warn("Agent {} is shut out after {} executor failures; it returns in {}s", agent, count, timeoutSeconds);
      }
    } else if (TimeUnit.NANOSECONDS.toSeconds(System.nanoTime() - known.seenAt) >= timeoutSeconds) {
      agent.resetFailures();
      byAgent.remove(agent.id);
      if (count >= FAILURES_TO_SHUT_OUT) {
        LOG.warn("Agent {} is back in the pool after {}s", agent, timeoutSeconds);
      } else {
        LOG.info("Agent {} has had no executor failure for {}s; its one failure is forgotten", agent, timeoutSeconds);
      }
    }
  }

  private static final class Failures {
    final int count;
    final long seenAt = System.nanoTime();

    Failures(int count) {
      this.count = count;
    }
  }
}
