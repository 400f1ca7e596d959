package shuffleoperator;

import static shuffleoperator.DriverGuard.LOG;

import java.lang.reflect.InvocationTargetException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/** Registers the driver with each agent's shuffle service instead of Spark, so that a failure can be retried. */
final class Registration {
  private final MesosBackend backend;
  private final Set<String> unanswered = new HashSet<>();

  Registration(MesosBackend backend) {
    this.backend = backend;
  }

  void run() throws ReflectiveOperationException, InterruptedException {
    for (MesosBackend.Agent agent : findAgentsToRegister()) {
      try {
        agent.register();
        if (unanswered.remove(agent.id)) {
          LOG.warn("Agent {} now has a shuffle service on port {}", agent, backend.servicePort);
        }
      } catch (InvocationTargetException failure) {
        if (failure.getCause() instanceof InterruptedException) {
          throw (InterruptedException) failure.getCause();
        }
        if (unanswered.add(agent.id)) {
          LOG.warn("Agent {} has no shuffle service on port {}, so executors there will fail; the scheduler goes on ({})",
              agent, backend.servicePort, failure.getCause().toString());
        }
      }
    }
  }

  /** An agent that did not answer is tried again only while it has an executor: it may be gone for good. */
  private List<MesosBackend.Agent> findAgentsToRegister() throws IllegalAccessException {
    List<MesosBackend.Agent> due = new ArrayList<>();
    synchronized (backend.lock) {
      for (MesosBackend.Agent agent : backend.agents()) {
        if (!agent.isRegistered() && (agent.hasExecutors() || !unanswered.contains(agent.id))) {
          due.add(agent);
        }
      }
    }
    return due;
  }
}
