package org.apache.mesos;

import java.util.Collection;
import java.util.Collections;
import java.util.concurrent.CountDownLatch;
import org.apache.mesos.Protos.*;

/** Takes the place of the class that needs libmesos, so that Spark's own backend runs and a test plays the master. */
public final class MesosSchedulerDriver implements SchedulerDriver {
  public static MesosSchedulerDriver current;

  private final Scheduler scheduler;
  private final CountDownLatch stopped = new CountDownLatch(1);
  private String launched;
  private boolean aborted;

  public MesosSchedulerDriver(Scheduler scheduler, FrameworkInfo framework, String master) {
    this.scheduler = scheduler;
    current = this;
    MasterInfo leader = MasterInfo.newBuilder().setId("master").setIp(0).setPort(5050).build();
    scheduler.registered(this, FrameworkID.newBuilder().setValue("app").build(), leader);
    // Spark's starting thread is held here, so this executor is certain to come before any listener.
    if (Boolean.getBoolean("launchAtStart")) {
      update("early", offer("early"), "RUNNING");
    }
  }

  public MesosSchedulerDriver(Scheduler scheduler, FrameworkInfo framework, String master, Credential credential) {
    this(scheduler, framework, master);
  }

  /** The id of the task that the offer launched, or "declined", or "aborted". */
  public String offer(String agent) {
    Offer.Builder offer = Offer.newBuilder()
        .setId(OfferID.newBuilder().setValue("offer"))
        .setFrameworkId(FrameworkID.newBuilder().setValue("app"))
        .setSlaveId(SlaveID.newBuilder().setValue(agent))
        .setHostname("127.0.0.1")
        .addResources(scalar("cpus", 1))
        .addResources(scalar("mem", 4096));
    launched = "declined";
    call(() -> scheduler.resourceOffers(this, Collections.singletonList(offer.build())));
    return aborted ? "aborted" : launched;
  }

  public String update(String agent, String task, String state) {
    TaskStatus.Builder status = TaskStatus.newBuilder()
        .setTaskId(TaskID.newBuilder().setValue(task))
        .setSlaveId(SlaveID.newBuilder().setValue(agent))
        .setState(TaskState.valueOf("TASK_" + state));
    call(() -> scheduler.statusUpdate(this, status.build()));
    return aborted ? "aborted" : "ok";
  }

  /** As libmesos does, aborts for good at the first exception. */
  private void call(Runnable callback) {
    try {
      if (!aborted) {
        callback.run();
      }
    } catch (Exception error) {
      error.printStackTrace();
      aborted = true;
    }
  }

  private static Resource.Builder scalar(String name, double amount) {
    return Resource.newBuilder().setName(name).setType(Value.Type.SCALAR)
        .setScalar(Value.Scalar.newBuilder().setValue(amount));
  }

  public Status launchTasks(Collection<OfferID> offers, Collection<TaskInfo> tasks) {
    launched = tasks.iterator().next().getTaskId().getValue();
    return Status.DRIVER_RUNNING;
  }

  public Status run() {
    try {
      stopped.await();
    } catch (InterruptedException error) {
      Thread.currentThread().interrupt();
    }
    return Status.DRIVER_STOPPED;
  }

  public Status stop() {
    stopped.countDown();
    return Status.DRIVER_STOPPED;
  }

  // Spark ignores what the rest return.
  public Status start() { return null; }
  public Status stop(boolean failover) { return null; }
  public Status abort() { return null; }
  public Status join() { return null; }
  public Status requestResources(Collection<Request> requests) { return null; }
  public Status launchTasks(Collection<OfferID> offers, Collection<TaskInfo> tasks, Filters f) { return null; }
  public Status launchTasks(OfferID offer, Collection<TaskInfo> tasks, Filters f) { return null; }
  public Status launchTasks(OfferID offer, Collection<TaskInfo> tasks) { return null; }
  public Status killTask(TaskID task) { return null; }
  public Status acceptOffers(Collection<OfferID> offers, Collection<Offer.Operation> o, Filters f) { return null; }
  public Status declineOffer(OfferID offer, Filters filters) { return null; }
  public Status declineOffer(OfferID offer) { return null; }
  public Status reviveOffers() { return null; }
  public Status suppressOffers() { return null; }
  public Status acknowledgeStatusUpdate(TaskStatus status) { return null; }
  public Status sendFrameworkMessage(ExecutorID executor, SlaveID agent, byte[] data) { return null; }
  public Status reconcileTasks(Collection<TaskStatus> statuses) { return null; }
}
