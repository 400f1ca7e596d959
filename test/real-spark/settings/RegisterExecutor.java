import org.apache.spark.SparkConf;
import org.apache.spark.SparkContext;
import org.apache.spark.network.shuffle.ExternalBlockStoreClient;
import org.apache.spark.network.shuffle.protocol.ExecutorShuffleInfo;
import org.apache.spark.storage.BlockManager;

/** Registers with the service as an executor does, through the client that Spark builds from the settings. */
public final class RegisterExecutor {
  public static void main(String[] arguments) throws Exception {
    SparkContext context = new SparkContext(new SparkConf());
    try {
      BlockManager blocks = context.env().blockManager();
      String manager = context.env().shuffleManager().getClass().getName();
      ExecutorShuffleInfo files = new ExecutorShuffleInfo(blocks.diskBlockManager().localDirsString(), 64, manager);
      ((ExternalBlockStoreClient) blocks.blockStoreClient()).registerWithShuffleServer("127.0.0.1", 7337, "0", files);
    } finally {
      context.stop();
    }
  }
}
