<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <modelIdentification>
    <name>Airports</name>
    <type>FOM</type>
    <version>1</version>
    <description>What the airports, the weather and the observer of the airports model exchange.</description>
  </modelIdentification>
  <objects>
    <objectClass>
      <name>HLAobjectRoot</name>
      <objectClass>
        <name>Airport</name>
        <sharing>PublishSubscribe</sharing>
        <attribute>
          <name>Landings</name>
          <dataType>HLAinteger32BE</dataType>
          <transportation>HLAreliable</transportation>
          <order>TimeStamp</order>
          <semantics>Landings so far, as of the last report.</semantics>
        </attribute>
        <attribute>
          <name>Parked</name>
          <dataType>HLAinteger32BE</dataType>
          <transportation>HLAreliable</transportation>
          <order>TimeStamp</order>
          <semantics>Aircraft that wait to depart.</semantics>
        </attribute>
        <attribute>
          <name>Closed</name>
          <dataType>HLAboolean</dataType>
          <transportation>HLAreliable</transportation>
          <order>TimeStamp</order>
        </attribute>
      </objectClass>
    </objectClass>
  </objects>
  <interactions>
    <interactionClass>
      <name>HLAinteractionRoot</name>
      <interactionClass>
        <name>RunwayClosure</name>
        <sharing>PublishSubscribe</sharing>
        <transportation>HLAreliable</transportation>
        <order>TimeStamp</order>
        <semantics>From its timestamp on, nothing departs from the airport.</semantics>
        <parameter>
          <name>Airport</name>
          <dataType>HLAinteger32BE</dataType>
        </parameter>
        <parameter>
          <name>Minutes</name>
          <dataType>HLAinteger32BE</dataType>
        </parameter>
      </interactionClass>
      <interactionClass>
        <name>Landing</name>
        <sharing>PublishSubscribe</sharing>
        <transportation>HLAreliable</transportation>
        <order>TimeStamp</order>
        <semantics>An aircraft touches down at the timestamp.</semantics>
        <parameter>
          <name>Airport</name>
          <dataType>HLAinteger32BE</dataType>
        </parameter>
        <parameter>
          <name>Aircraft</name>
          <dataType>HLAinteger32BE</dataType>
        </parameter>
      </interactionClass>
    </interactionClass>
  </interactions>
</objectModel>
