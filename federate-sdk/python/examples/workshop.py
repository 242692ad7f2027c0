"""A SimPy model joined to a federation through next message requests.

The workshop is an ordinary SimPy model with two machines. Its orders come from another federate, which hears when each
is done. `run_federated` is all the glue, and fits any SimPy model.
"""

from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor

import simpy

from tidewarp import Federate, Rti, Time
from tidewarp.callbacks import Callback, ReceiveInteraction

FOM = """<objectModel><interactions>
  <interactionClass><name>Order</name>
    <parameter><name>job</name><dataType>HLAunicodeString</dataType></parameter>
    <parameter><name>work</name><dataType>HLAfloat64BE</dataType></parameter>
  </interactionClass>
  <interactionClass><name>Done</name>
    <parameter><name>job</name><dataType>HLAunicodeString</dataType></parameter>
  </interactionClass>
</interactions></objectModel>"""
DELIVERY = 0.5
END = 100
EXPECTED = ["customer", "workshop"]


def run_federated(env: simpy.Environment, federate: Federate, handle: Callable[[Callback], None], end: float) -> None:
    """Run `env` to `end`, with each of the federate's callbacks handled at its place among the model's own events."""
    while federate.time < end:
        # The model's next event is safe once it is granted. A message with an earlier stamp comes first instead.
        own = min(env.peek(), end)
        federate.next_message_request(own)
        arrived = list(federate.until_grant())
        now = own if federate.time == own or not arrived else float(federate.time)
        if now > env.now:
            env.run(until=now)
        for callback in arrived:
            handle(callback)
        while env.peek() <= now < end:
            env.step()


def workshop(rti: Rti) -> None:
    with Federate("workshop", rti=rti, fom=FOM, lookahead=DELIVERY, constrained=True, expect=EXPECTED) as federate:
        federate.subscribe_interaction_class("Order")
        federate.publish_interaction_class("Done")
        env = simpy.Environment()
        machines = simpy.Resource(env, capacity=2)

        def make(job: str, work: float) -> Generator[simpy.Event, None, None]:
            with machines.request() as turn:
                yield turn
                yield env.timeout(work)
            federate.send_interaction("Done", {"job": job}, time=federate.time + DELIVERY)

        def handle(callback: Callback) -> None:
            if isinstance(callback, ReceiveInteraction):
                env.process(make(**callback.parameters))

        run_federated(env, federate, handle, END)


def customer(rti: Rti) -> list[tuple[Time | None, str]]:
    with Federate("customer", rti=rti, fom=FOM, lookahead=1, constrained=True, expect=EXPECTED) as federate:
        federate.publish_interaction_class("Order")
        federate.subscribe_interaction_class("Done")
        for time, job, work in [(1, "table", 10.1), (2, "chair", 3.2), (3, "shelf", 4.3), (20, "stool", 0.7)]:
            federate.send_interaction("Order", {"job": job, "work": work}, time=time)
        return [
            (it.time, it.parameters["job"]) for it in federate.advance_to(END) if isinstance(it, ReceiveInteraction)
        ]


def main() -> None:
    with Rti.embedded() as rti, ThreadPoolExecutor() as threads:
        working = threads.submit(workshop, rti)
        for time, job in customer(rti):
            print(f"{time}: the {job} arrives")
        working.result()


if __name__ == "__main__":
    main()
