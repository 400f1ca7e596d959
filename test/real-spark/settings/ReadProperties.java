import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.StringReader;
import java.util.Base64;
import java.util.Properties;
import java.util.Scanner;
import java.util.stream.Collectors;

/** For each line of stdin, a file in Base64: prints the entries that Java reads from it, or that it refuses it. */
public final class ReadProperties {
  public static void main(String[] arguments) throws Exception {
    for (Scanner files = new Scanner(System.in); files.hasNextLine(); ) {
      Properties read = new Properties();
      try {
        read.load(new StringReader(new String(Base64.getDecoder().decode(files.nextLine()), UTF_8)));
        System.out.println(read.entrySet().stream()
            .map(entry -> encode(entry.getKey()) + ":" + encode(entry.getValue()))
            .sorted().collect(Collectors.joining(" ")));
      } catch (IllegalArgumentException malformed) {
        System.out.println("refused");
      }
    }
  }

  private static String encode(Object text) {
    return Base64.getEncoder().encodeToString(text.toString().getBytes(UTF_8));
  }
}
