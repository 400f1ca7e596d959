package shuffleoperator;

import org.apache.spark.SparkContext;
import org.apache.spark.scheduler.ExternalClusterManager;
import org.apache.spark.scheduler.SchedulerBackend;
import org.apache.spark.scheduler.TaskScheduler;

/**
 * Protects the executors that start before Spark creates its listeners, as all do without dynamic allocation. Spark
 * asks each cluster manager on its class path about the master URL just before it builds the backend. This one always
 * declines, and uses the call only as the signal to start.
 */
public final class EarlyStart implements ExternalClusterManager {
  /** Called by {@link java.util.ServiceLoader}. */
  public EarlyStart() {}

  @Override
  public boolean canCreate(String masterUrl) {
    if (masterUrl.startsWith("mesos://")) {
      DriverGuard.newDaemonThread("shuffle-operator-start", EarlyStart::protect).start();
    }
    return false;
  }

  private static void protect() {
    try {
      SparkContext context = Internals.context();
      if (!context.getConf().get("spark.extraListeners", "").contains(DriverGuard.class.getName())) {
        return;
      }
      while (!context.isStopped() && context.schedulerBackend() == null) {
        Thread.sleep(1);
      }
      if (MesosBackend.runs(context)) {
        new MesosBackend(context).stopRegistering();
      }
    } catch (Exception | LinkageError error) {
      // DriverGuard fails in the same way later, and reports it.
      DriverGuard.LOG.debug("The shuffle-operator add-on could not start early", error);
    }
  }

  @Override
  public TaskScheduler createTaskScheduler(SparkContext context, String masterUrl) {
    throw new UnsupportedOperationException("declines every master URL");
  }

  @Override
  public SchedulerBackend createSchedulerBackend(SparkContext context, String masterUrl, TaskScheduler scheduler) {
    throw new UnsupportedOperationException("declines every master URL");
  }

  @Override
  public void initialize(TaskScheduler scheduler, SchedulerBackend backend) {
    throw new UnsupportedOperationException("declines every master URL");
  }
}
