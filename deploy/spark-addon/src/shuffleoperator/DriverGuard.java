package shuffleoperator;

import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import org.apache.spark.SparkContext;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerApplicationEnd;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The class to name in {@code spark.extraListeners}. It lets shut-out agents back into a Mesos driver's pool, and keeps
 * an agent with no shuffle service from aborting the driver's scheduler.
 */
public final class DriverGuard extends SparkListener {
  static final Logger LOG = LoggerFactory.getLogger(DriverGuard.class);

  /** One thread for each task, since a registration can wait minutes for an unresponsive host. Both start lazily. */
  private final ScheduledExecutorService timer =
      Executors.newScheduledThreadPool(2, task -> newDaemonThread("shuffle-operator-guard", task));

  /** Spark fails the application if this throws. */
  public DriverGuard() {
    try {
      start(Internals.context());
    } catch (Exception | LinkageError error) {
      LOG.warn("The shuffle-operator add-on does nothing: it does not recognise this Spark ({})", error.toString());
    }
  }

  private void start(SparkContext context) throws ReflectiveOperationException {
    if (!MesosBackend.runs(context)) {
      LOG.info("The shuffle-operator add-on does nothing: this is not a coarse-grained Mesos application");
      return;
    }
    MesosBackend backend = new MesosBackend(context);
    long timeoutSeconds = Expiry.timeoutSeconds(context.getConf());
    backend.stopRegistering();
    repeat(new Expiry(backend, timeoutSeconds)::run, context);
    if (backend.usesShuffleService()) {
      repeat(new Registration(backend)::run, context);
    }
    LOG.info("The shuffle-operator add-on is on: executor failures count against an agent for {}s", timeoutSeconds);
  }

  private void repeat(PeriodicTask task, SparkContext context) {
    Runnable round = () -> {
      try {
        if (context.isStopped()) {
          // A busy listener bus may drop the event that the application has ended.
          timer.shutdownNow();
        } else {
          task.run();
        }
      } catch (InterruptedException stopping) {
        Thread.currentThread().interrupt();
      } catch (Exception | LinkageError error) {
        LOG.warn("The shuffle-operator add-on has stopped: {}", error.toString());
        timer.shutdownNow();
      }
    };
    timer.scheduleWithFixedDelay(round, 0, 1, TimeUnit.SECONDS);
  }

  @Override
  public void onApplicationEnd(SparkListenerApplicationEnd end) {
    timer.shutdownNow();
    try {
      timer.awaitTermination(2, TimeUnit.SECONDS);
    } catch (InterruptedException stopping) {
      Thread.currentThread().interrupt();
    }
  }

  static Thread newDaemonThread(String name, Runnable work) {
    Thread thread = new Thread(work, name);
    thread.setDaemon(true);
    return thread;
  }

  private interface PeriodicTask {
    void run() throws ReflectiveOperationException, InterruptedException;
  }
}
