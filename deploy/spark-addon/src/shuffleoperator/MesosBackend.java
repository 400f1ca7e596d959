package shuffleoperator;

import static shuffleoperator.Internals.field;

import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkContext;
import scala.Option;
import scala.Tuple2;
import scala.collection.Iterator;
import scala.collection.Map;
import scala.collection.Set;

/** All that the add-on assumes about Spark's Mesos backend. The constructor checks it, and changes nothing. */
final class MesosBackend {
  private static final String PACKAGE = "org.apache.spark.scheduler.cluster.mesos.";

  /** Spark holds this object's monitor, although it is a ReentrantLock. Guards every {@link Agent}. */
  final Object lock;
  final int servicePort;

  private final Object backend;
  private final Map<?, ?> agents;
  private final Field registersWithServices;
  private final Field hostname;
  private final Field taskIds;
  private final Field taskFailures;
  private final Field shuffleRegistered;
  private final Option<?> client;
  private final Method register;
  private final long heartbeatTimeoutMs;
  private final long heartbeatIntervalMs;

  static boolean runs(SparkContext context) {
    return context.schedulerBackend().getClass().getName().equals(PACKAGE + "MesosCoarseGrainedSchedulerBackend");
  }

  MesosBackend(SparkContext context) throws ReflectiveOperationException {
    backend = context.schedulerBackend();
    Class<?> type = backend.getClass();
    lock = field(type, Object.class, "stateLock").get(backend);
    registersWithServices = field(type, boolean.class, "shuffleServiceEnabled");

    // Spark 3.1 renamed slaves to agents.
    Field agentsField = field(type, Map.class, "agents", "slaves");
    agents = (Map<?, ?>) agentsField.get(backend);
    String agentClass = PACKAGE + (agentsField.getName().endsWith("agents") ? "Agent" : "Slave");
    Class<?> agentType = Class.forName(agentClass, false, type.getClassLoader());
    hostname = field(agentType, String.class, "hostname");
    taskIds = field(agentType, Set.class, "taskIDs");
    taskFailures = field(agentType, int.class, "taskFailures");
    shuffleRegistered = field(agentType, boolean.class, "shuffleRegistered");

    client = (Option<?>) field(type, Option.class, "mesosExternalShuffleClient").get(backend);
    register = type.getMethod("getShuffleClient").getReturnType()
        .getMethod("registerDriverWithShuffleService", String.class, int.class, long.class, long.class);

    // The values that Spark itself would send. The Mesos service class uses them to decide when to delete an
    // application's files.
    SparkConf conf = context.getConf();
    servicePort = conf.getInt("spark.shuffle.service.port", 7337);
    heartbeatIntervalMs = conf.getTimeAsMs("spark.executor.heartbeatInterval", "10s");
    String networkTimeout = conf.getTimeAsSeconds("spark.network.timeout", "120s") + "s";
    String olderName = conf.get("spark.storage.blockManagerSlaveTimeoutMs", networkTimeout);
    heartbeatTimeoutMs = conf.getTimeAsMs("spark.storage.blockManagerHeartbeatTimeoutMs", olderName);
  }

  boolean usesShuffleService() {
    return client.isDefined();
  }

  /**
   * Spark registers with an agent's service inside a Mesos callback, where any exception aborts the scheduler. The
   * backend reads this flag for nothing else once it is built. This takes no lock, because Spark may hold it for
   * minutes while it waits for an unresponsive host.
   */
  void stopRegistering() throws IllegalAccessException {
    registersWithServices.setBoolean(backend, false);
  }

  /** Every agent that the driver has launched on. The caller holds {@link #lock}. */
  List<Agent> agents() throws IllegalAccessException {
    List<Agent> all = new ArrayList<>();
    for (Iterator<?> entries = agents.iterator(); entries.hasNext(); ) {
      Tuple2<?, ?> entry = (Tuple2<?, ?>) entries.next();
      all.add(new Agent(String.valueOf(entry._1()), entry._2()));
    }
    return all;
  }

  final class Agent {
    final String id;
    final String host;
    private final Object state;

    private Agent(String id, Object state) throws IllegalAccessException {
      this.id = id;
      this.state = state;
      host = (String) hostname.get(state);
    }

    int failures() throws IllegalAccessException {
      return taskFailures.getInt(state);
    }

    void resetFailures() throws IllegalAccessException {
      taskFailures.setInt(state, 0);
    }

    boolean hasExecutors() throws IllegalAccessException {
      return !((Set<?>) taskIds.get(state)).isEmpty();
    }

    boolean isRegistered() throws IllegalAccessException {
      return shuffleRegistered.getBoolean(state);
    }

    /** Waits for a connection, so the caller must not hold {@link #lock}. */
    void register() throws ReflectiveOperationException {
      register.invoke(client.get(), host, servicePort, heartbeatTimeoutMs, heartbeatIntervalMs);
      synchronized (lock) {
        shuffleRegistered.setBoolean(state, true);
      }
    }

    @Override
    public String toString() {
      return host + " (" + id + ")";
    }
  }
}
