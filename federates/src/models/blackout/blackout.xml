<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <modelIdentification>
    <name>Blackout</name>
    <type>FOM</type>
    <version>1</version>
    <description>What a power grid, a telecom network and a storm exchange. A place is X and Y.</description>
  </modelIdentification>
  <objects>
    <objectClass>
      <name>HLAobjectRoot</name>
      <objectClass>
        <name>Substation</name>
        <sharing>PublishSubscribe</sharing>
        <semantics>Each update has all three attributes.</semantics>
        <attribute>
          <name>X</name>
          <dataType>HLAinteger32BE</dataType>
          <transportation>HLAreliable</transportation>
          <order>TimeStamp</order>
          <semantics>Kilometres east.</semantics>
        </attribute>
        <attribute>
          <name>Y</name>
          <dataType>HLAinteger32BE</dataType>
          <transportation>HLAreliable</transportation>
          <order>TimeStamp</order>
          <semantics>Kilometres north.</semantics>
        </attribute>
        <attribute>
          <name>Powered</name>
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
        <name>Alarm</name>
        <sharing>PublishSubscribe</sharing>
        <transportation>HLAreliable</transportation>
        <order>TimeStamp</order>
        <semantics>The substation here is overloaded, and asks the control centre for an order.</semantics>
        <parameter>
          <name>X</name>
          <dataType>HLAinteger32BE</dataType>
          <semantics>Kilometres east.</semantics>
        </parameter>
        <parameter>
          <name>Y</name>
          <dataType>HLAinteger32BE</dataType>
          <semantics>Kilometres north.</semantics>
        </parameter>
      </interactionClass>
      <interactionClass>
        <name>ShedOrder</name>
        <sharing>PublishSubscribe</sharing>
        <transportation>HLAreliable</transportation>
        <order>TimeStamp</order>
        <semantics>The control centre's order to shed load reaches the substation here.</semantics>
        <parameter>
          <name>X</name>
          <dataType>HLAinteger32BE</dataType>
          <semantics>Kilometres east.</semantics>
        </parameter>
        <parameter>
          <name>Y</name>
          <dataType>HLAinteger32BE</dataType>
          <semantics>Kilometres north.</semantics>
        </parameter>
      </interactionClass>
      <interactionClass>
        <name>Lightning</name>
        <sharing>PublishSubscribe</sharing>
        <transportation>HLAreliable</transportation>
        <order>TimeStamp</order>
        <semantics>It strikes here.</semantics>
        <parameter>
          <name>X</name>
          <dataType>HLAinteger32BE</dataType>
          <semantics>Kilometres east.</semantics>
        </parameter>
        <parameter>
          <name>Y</name>
          <dataType>HLAinteger32BE</dataType>
          <semantics>Kilometres north.</semantics>
        </parameter>
      </interactionClass>
    </interactionClass>
  </interactions>
</objectModel>
