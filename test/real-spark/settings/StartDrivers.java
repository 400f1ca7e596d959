import java.io.BufferedReader;
import java.io.ByteArrayOutputStream;
import java.io.File;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.lang.reflect.Method;
import java.util.Collections;
import java.util.LinkedList;
import java.util.Properties;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import org.apache.mesos.MesosSchedulerDriver;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkEnv;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.deploy.SparkSubmit;
import org.apache.spark.deploy.SparkSubmit$;
import org.apache.spark.streaming.Durations;
import org.apache.spark.streaming.api.java.JavaStreamingContext;
import scala.runtime.AbstractFunction1;
import scala.runtime.BoxedUnit;

/**
 * Submits the application that its argument names with each settings file that its input names, all in one JVM, and
 * prints Spark's verdicts. It is written in Java 8, which Spark 2 needs.
 */
public final class StartDrivers {
  public static void main(String[] arguments) throws Exception {
    String anyJar = new File(System.getenv("SPARK_HOME"), "jars").listFiles()[0].getPath();
    // Spark 2 ends the JVM where later versions throw.
    SparkSubmit$.MODULE$.exitFn_$eq(new AbstractFunction1<Object, BoxedUnit>() {
      public BoxedUnit apply(Object status) {
        throw new IllegalStateException("spark-submit exits with " + status);
      }
    });
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    for (String file = input.readLine(); file != null; file = input.readLine()) {
      Properties before = (Properties) System.getProperties().clone();
      ClassLoader loader = Thread.currentThread().getContextClassLoader();
      String verdict = "starts";
      try {
        launch(SparkSubmit.class.getName(), "--properties-file", file, "--class", arguments[0], anyJar);
        SparkSubmit.main(new String[] {"--properties-file", file, "--class", arguments[0], anyJar});
      } catch (Throwable refusal) {
        verdict = "refused: " + String.valueOf(refusal.getCause() == null ? refusal : refusal.getCause());
      }
      System.out.println("\nverdict " + verdict.replace('\n', ' '));
      awaitStop();
      System.setProperties(before);
      Thread.currentThread().setContextClassLoader(loader);
      SparkEnv.set(null);
    }
    System.exit(0);
  }

  /** A scheduler that crashes stops its context from a thread of its own, and only then can another start. */
  private static void awaitStop() throws InterruptedException {
    for (Thread thread : Thread.getAllStackTraces().keySet()) {
      if (thread.getName().equals("stop-spark-context")) {
        thread.join();
      }
    }
  }

  /** What bin/spark-submit runs before it starts the driver's JVM. */
  private static void launch(String... command) throws Exception {
    Method main = Class.forName("org.apache.spark.launcher.Main").getMethod("main", String[].class);
    main.setAccessible(true);
    PrintStream out = System.out;
    ByteArrayOutputStream built = new ByteArrayOutputStream();
    System.setOut(new PrintStream(built));
    try {
      main.invoke(null, (Object) command);
    } finally {
      System.setOut(out);
    }
    if (built.toString().contains("--usage-error")) {
      throw new IllegalStateException("the launcher prints its usage");
    }
  }

  /** Goes as far as an application can with no executor. */
  public static final class Application {
    public static void main(String[] arguments) throws Exception {
      MesosSchedulerDriver.current = null;
      try (JavaSparkContext context = new JavaSparkContext(new SparkConf())) {
        if (MesosSchedulerDriver.current != null && MesosSchedulerDriver.current.offer("agent").equals("aborted")) {
          throw new IllegalStateException("the first offer aborted the scheduler");
        }
        submitJob(context);
        if (context.getConf().contains("spark.streaming.dynamicAllocation.enabled")) {
          startStreaming(context);
        }
      }
    }

    /** The scheduler takes its events in order, so a job that ends by being cancelled had been accepted. */
    private static void submitJob(JavaSparkContext context) throws Exception {
      context.setJobGroup("accepted", "");
      Future<Long> job = context.parallelize(Collections.singletonList(1), 1).countAsync();
      context.cancelJobGroup("accepted");
      try {
        job.get();
      } catch (ExecutionException end) {
        if (!String.valueOf(end.getCause()).contains("cancelled job group")) {
          throw end;
        }
      }
    }

    private static void startStreaming(JavaSparkContext context) {
      JavaStreamingContext streaming = new JavaStreamingContext(context, Durations.minutes(1_000_000));
      try {
        streaming.queueStream(new LinkedList<JavaRDD<Object>>()).print();
        streaming.start();
      } finally {
        streaming.stop(false);
      }
    }
  }
}
