package shuffleoperator;

import java.lang.reflect.Field;
import org.apache.spark.SparkContext;
import org.apache.spark.SparkContext$;
import scala.Option;

/** Reads Spark's private fields by reflection. */
final class Internals {
  private Internals() {}

  /** The context under construction, which is not yet the active one when Spark creates its listeners. */
  static SparkContext context() throws ReflectiveOperationException {
    Field field = field(SparkContext$.class, Option.class, "contextBeingConstructed");
    Option<?> starting = (Option<?>) field.get(SparkContext$.MODULE$);
    return starting.isDefined() ? (SparkContext) starting.get() : SparkContext$.MODULE$.getActive().get();
  }

  /** The field with this type and one of these names. Scala prefixes a name with its class where closures use it. */
  static Field field(Class<?> owner, Class<?> type, String... names) throws NoSuchFieldException {
    for (Field field : owner.getDeclaredFields()) {
      for (String name : names) {
        boolean named = field.getName().equals(name) || field.getName().endsWith("$$" + name);
        if (named && type.isAssignableFrom(field.getType())) {
          field.setAccessible(true);
          return field;
        }
      }
    }
    throw new NoSuchFieldException(owner.getSimpleName() + "." + names[0]);
  }
}
