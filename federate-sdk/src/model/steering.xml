<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <modelIdentification>
    <name>Tidewarp steering</name>
    <type>FOM</type>
    <description>Queries, commands and external modules. Every part of a model brings this module.</description>
  </modelIdentification>
  <interactions>
    <interactionClass>
      <name>HLAinteractionRoot</name>
      <interactionClass>
        <name>Tidewarp</name>
        <order>TimeStamp</order>
        <parameter><name>Model</name><dataType>HLAunicodeString</dataType><semantics>Empty means any model.</semantics></parameter>
        <parameter><name>Entity</name><dataType>HLAinteger64BE</dataType></parameter>
        <interactionClass>
          <name>EntityQuery</name>
          <order>TimeStamp</order>
          <semantics>Asks for the entity's state: at the timestamp, or as of GVT if there is none.</semantics>
        </interactionClass>
        <interactionClass>
          <name>EntityCommand</name>
          <order>TimeStamp</order>
          <parameter><name>Event</name><dataType>HLAunicodeString</dataType><semantics>JSON.</semantics></parameter>
        </interactionClass>
        <interactionClass>
          <name>EntityState</name>
          <order>Receive</order>
          <parameter><name>State</name><dataType>HLAunicodeString</dataType><semantics>JSON.</semantics></parameter>
          <parameter><name>Ticks</name><dataType>HLAinteger64BE</dataType><semantics>The time, unsigned.</semantics></parameter>
          <parameter><name>Timed</name><dataType>HLAboolean</dataType></parameter>
        </interactionClass>
        <interactionClass>
          <name>EntityReply</name>
          <order>Receive</order>
          <semantics>Accepts a command, or refuses a command or a query.</semantics>
          <parameter><name>Asker</name><dataType>HLAunicodeString</dataType></parameter>
          <parameter><name>Refusal</name><dataType>HLAunicodeString</dataType><semantics>Empty if accepted.</semantics></parameter>
          <parameter><name>Warnings</name><dataType>HLAunicodeString</dataType><semantics>On an accepted command, one a line.</semantics></parameter>
        </interactionClass>
        <interactionClass>
          <name>ModuleMessage</name>
          <order>TimeStamp</order>
          <parameter><name>Module</name><dataType>HLAunicodeString</dataType></parameter>
          <parameter><name>Message</name><dataType>HLAunicodeString</dataType><semantics>JSON.</semantics></parameter>
        </interactionClass>
      </interactionClass>
    </interactionClass>
  </interactions>
</objectModel>
