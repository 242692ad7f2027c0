"""A first federate, and a second that listens to it."""

from tidewarp import NEVER, Federate, Rti

FOM = """<objectModel><interactions><interactionClass><name>Ping</name>
  <parameter><name>depth</name><dataType>HLAfloat64BE</dataType></parameter>
</interactionClass></interactions></objectModel>"""

rti = Rti.embedded()
with Federate("sonar", rti=rti, fom=FOM, lookahead=0.1) as sonar, Federate("whale", rti=rti, constrained=True) as whale:
    whale.subscribe_interaction_class("Ping")
    sonar.publish_interaction_class("Ping")
    sonar.send_interaction("Ping", {"depth": 120.5}, time=0.1 + 0.2)
    sonar.advance_to(NEVER)
    print(whale.advance_to(1))
