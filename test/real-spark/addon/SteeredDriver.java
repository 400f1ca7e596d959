import java.io.BufferedReader;
import java.io.DataInputStream;
import java.io.InputStreamReader;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.Base64;
import org.apache.mesos.MesosSchedulerDriver;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkContext;

/** A Spark application that a test steers: one command a line on stdin, one answer a line on stdout. */
public final class SteeredDriver {
  public static void main(String[] arguments) throws Exception {
    SparkContext context = new SparkContext(new SparkConf());
    BufferedReader commands = new BufferedReader(new InputStreamReader(System.in));
    for (String line = commands.readLine(); line != null; line = commands.readLine()) {
      System.out.println("answer " + answer(context, line.split(" ")));
    }
  }

  private static Object answer(SparkContext context, String[] words) throws Exception {
    switch (words[0]) {
      case "offer":
        return MesosSchedulerDriver.current.offer(words[1]);
      case "update":
        return MesosSchedulerDriver.current.update(words[1], words[2], words[3]);
      case "listen":
        listen(new ServerSocket(7337));
        return "ok";
      case "threads":
        return Thread.getAllStackTraces().keySet().stream()
            .filter(thread -> thread.getName().startsWith("shuffle-operator")).count();
      case "stop":
        context.stop();
        return "ok";
      default:
        throw new IllegalArgumentException(words[0]);
    }
  }

  /** Prints the body of the first request that the shuffle port gets. */
  private static void listen(ServerSocket server) {
    new Thread(() -> {
      try (Socket socket = server.accept()) {
        DataInputStream frame = new DataInputStream(socket.getInputStream());
        frame.readFully(new byte[17]);
        byte[] body = new byte[frame.readInt()];
        frame.readFully(body);
        System.out.println("request " + Base64.getEncoder().encodeToString(body));
      } catch (Exception error) {
        error.printStackTrace();
      }
    }).start();
  }
}
