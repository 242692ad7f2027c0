<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <modelIdentification>
    <name>Cells</name>
    <type>FOM</type>
    <version>1</version>
    <description>The living cells of the cells model.</description>
  </modelIdentification>
  <objects>
    <objectClass>
      <name>HLAobjectRoot</name>
      <objectClass>
        <name>Cell</name>
        <sharing>PublishSubscribe</sharing>
        <attribute>
          <name>Generation</name>
          <dataType>HLAinteger32BE</dataType>
          <transportation>HLAreliable</transportation>
          <order>TimeStamp</order>
          <semantics>How many ancestors the cell has.</semantics>
        </attribute>
      </objectClass>
    </objectClass>
  </objects>
</objectModel>
