package example;

import org.apache.spark.SparkConf;
import org.apache.spark.shuffle.api.ShuffleDriverComponents;
import org.apache.spark.shuffle.sort.io.LocalDiskShuffleDataIO;
import org.apache.spark.shuffle.sort.io.LocalDiskShuffleDriverComponents;

/** A shuffle plugin that says that its storage outlives executors, as Celeborn's does. Only Spark 3.5 asks. */
public final class RemoteStorage extends LocalDiskShuffleDataIO {
  public RemoteStorage(SparkConf conf) {
    super(conf);
  }

  @Override
  public ShuffleDriverComponents driver() {
    return new LocalDiskShuffleDriverComponents() {
      public boolean supportsReliableStorage() {
        return true;
      }
    };
  }
}
