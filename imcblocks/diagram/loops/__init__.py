"""Find a diagram's loops in its wiring. docs/loops.md has the rules. Read the modules in this order:

| Module | The question that it answers |
| --- | --- |
| `steady_gains` | What does one block do once its signals have settled? |
| `signal_flow` | Which signal acts on which, with the subsystems written out? |
| `terms` | Which terms of a block's input are measurements, and which are references? |
| `setpoints` | By which name would the author call a set point? |
| `feedback` | Which output does that block control, and which set point does it compare it with? |
| `inference` | Which blocks close loops? |
| `forward_path` | Which controller, actuators and limits lie between a loop's error and its output? |
| `actuation` | What is applied of a controller's demand, in the controller's own terms? |
| `vector_actuation` | The same for a vector, whose elements a decoupler may mix |
| `open_loop` | What is the output of a diagram that has no loop? |

`diagram.roles` joins the answers with the loops that the diagram declares. These words recur:

- A *cycle* is a set of signals that all act on one another. It holds any number of loops.
- A loop's *reader* is a block that reads its error: the controller, or one of its parallel terms.
- A loop's *comparison* is the signal in which the measurement meets the set point, and its *entries* are
  the edges by which the measurement gets there. With those edges *cut*, the loop is open.
- A block is *marked* if its role is plant or controller, and *plain* if only its equations tell what it is.
- An *ambiguity* is a sentence for the user, which says why the wiring can be read in two ways.
"""
