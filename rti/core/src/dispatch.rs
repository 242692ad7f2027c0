//! From a member's call to the service that performs it.

use tidewarp_protocol::{Answer, AttributeHandle, Call, FederateHandle, refuse};

use super::Outcome;
use super::execution::Federation;

impl Federation {
    /// Performs one call. `answered` tells whether the caller waits for the result.
    #[inline]
    pub(super) fn serve(&mut self, me: FederateHandle, call: Call, answered: bool) -> Outcome<Answer> {
        // What a run of sends and reports lets others do is worked out once, after the run.
        let streams = matches!(
            call,
            Call::SendInteraction { .. } | Call::Update { .. } | Call::Parcel { .. } | Call::Report { .. }
        );
        if !streams {
            self.settle();
            if let Some(exception) = self.dismissal_of(me) {
                return Err(exception);
            }
        }
        let outcome = self.check_not_frozen(me, &call, answered).and_then(|()| self.perform(me, call));
        if outcome.is_err() {
            self.counters.refused += 1;
            self.federates.get_mut(&me).into_iter().for_each(|federate| federate.counters.refused += 1);
        }
        outcome
    }

    #[inline]
    fn perform(&mut self, me: FederateHandle, call: Call) -> Outcome<Answer> {
        Ok(match call {
            Call::SendInteraction { class, values, tag, stamp, regions } => {
                Answer::Sent { handle: self.send_interaction(me, class, values, tag, stamp, regions)? }
            }
            Call::Update { object, values, tag, stamp } => {
                Answer::Sent { handle: self.update(me, object, values, tag, stamp)? }
            }
            Call::Delete { object, tag, stamp } => Answer::Sent { handle: self.delete(me, object, tag, stamp)? },
            Call::Register { class, name, regions } => {
                let (object, name) = self.register(me, class, name, &regions)?;
                Answer::Object { object, name, owned: self.objects.table[&object].owned_by(me).collect() }
            }
            Call::FederateHandle { name } => Answer::Federate { federate: self.federate_handle(&name)? },
            Call::FederateName { federate } => Answer::Name { name: self.federate(federate)?.name.to_string() },
            Call::DivestIfWanted { object, attributes } => {
                Answer::Attributes { attributes: self.divest_if_wanted(me, object, attributes)? }
            }
            Call::UnpublishAttributes { class, attributes } => {
                match self.unpublish_attributes(me, class, attributes)? {
                    true => Answer::Attributes { attributes: vec![AttributeHandle::PRIVILEGE_TO_DELETE] },
                    false => Answer::Done,
                }
            }
            Call::IsOwned { object, attribute } => {
                Answer::Flag { value: self.owner(me, object, attribute)? == Some(me) }
            }
            Call::QueryGalt => Answer::Time { time: self.galt(me) },
            Call::QueryLits => Answer::Time { time: self.lits(me) },
            Call::QueryTime => Answer::Time { time: Some(self.federates[&me].clock.time) },
            Call::QueryLookahead => Answer::Interval { interval: self.federates[&me].clock.query_lookahead()? },
            Call::CreateRegion { dimensions } => Answer::Region { region: self.create_region(me, dimensions)? },
            call => self.perform_without_result(me, call).map(|()| Answer::Done)?,
        })
    }

    fn perform_without_result(&mut self, me: FederateHandle, call: Call) -> Outcome {
        match call {
            Call::Parcel { parcel } => self.forward_parcel(me, parcel),
            Call::Report { report } => self.take_report(me, report),
            Call::Advance { advance, time, retractions_seen } => self.advance(me, advance, time, retractions_seen),
            Call::EnableRegulation { lookahead } => self.enable_regulation(me, lookahead),
            Call::DisableRegulation => self.disable_regulation(me),
            Call::EnableConstraint => self.enable_constraint(me),
            Call::DisableConstraint => self.disable_constraint(me),
            Call::SetAsynchronous { on } => self.set_asynchronous(me, on),
            Call::ModifyLookahead { lookahead } => self.modify_lookahead(me, lookahead),
            Call::Retract { handle } => self.retract(me, handle),
            Call::DeclareLinks { links } => self.declare_links(me, links),

            Call::Resign { action, failure } => self.resign(me, action, failure),
            Call::SetAutomaticResign { action } => {
                self.federates[&me].automatic_resign = Some(action);
                Ok(())
            }
            Call::Listening => {
                self.note_listening(me);
                Ok(())
            }
            Call::RegisterSyncPoint { label, tag, federates } => self.register_sync_point(me, label, &tag, federates),
            Call::AchieveSyncPoint { label, success } => self.achieve_sync_point(me, &label, success),

            Call::RequestSave { label, time } => self.request_save(me, label, time),
            Call::SaveBegun => self.save_begun(me),
            Call::SaveComplete { success } => self.save_complete(me, success),
            Call::AbortSave => self.abort_save(me),
            Call::QuerySaveStatus => self.query_save_status(me),
            Call::RequestRestore { label } => self.request_restore(me, label),
            Call::RestoreComplete { success } => self.restore_complete(me, success),
            Call::AbortRestore => self.abort_restore(me),
            Call::QueryRestoreStatus => self.query_restore_status(me),

            Call::PublishInteraction { class } => self.publish_interaction(me, class),
            Call::UnpublishInteraction { class } => self.unpublish_interaction(me, class),
            Call::SubscribeInteraction { class, passive, regions } => {
                self.subscribe_interaction(me, class, regions.as_deref(), Some(passive))
            }
            Call::UnsubscribeInteraction { class, regions } => {
                self.subscribe_interaction(me, class, regions.as_deref(), None)
            }
            Call::ChangeInteractionOrder { class, order } => {
                self.published_interaction(me, class).map(|routing| routing.order = order)
            }
            Call::ChangeInteractionTransportation { class, transportation } => {
                self.change_interaction_transportation(me, class, transportation)
            }
            Call::QueryInteractionTransportation { federate, class } => {
                self.query_interaction_transportation(me, federate, class)
            }
            Call::PublishAttributes { class, attributes } => self.publish_attributes(me, class, attributes),
            Call::SubscribeAttributes { class, attributes, passive } => {
                self.subscribe_attributes(me, class, Some(attributes), Some(passive))
            }
            Call::UnsubscribeAttributes { class, attributes } => self.subscribe_attributes(me, class, attributes, None),
            Call::SubscribeAll => {
                self.subscribe_all(me);
                Ok(())
            }
            Call::SetAdvisory { advisory, on } => self.set_advisory(me, advisory, on),

            Call::LocalDelete { object } => self.local_delete(me, object),
            Call::ReserveNames { names, multiple } => self.reserve_names(me, names, multiple),
            Call::ReleaseNames { names } => self.release_names(me, &names),
            Call::RequestObjectUpdate { object, attributes, tag } => {
                self.request_object_update(me, object, attributes, &tag)
            }
            Call::RequestClassUpdate { class, attributes, tag } => {
                self.request_class_update(me, class, attributes, &tag)
            }
            Call::ChangeAttributeOrder { object, attributes, order } => {
                self.change_attribute_order(me, object, attributes, order)
            }
            Call::ChangeAttributeTransportation { object, attributes, transportation } => {
                self.change_attribute_transportation(me, object, attributes, transportation)
            }
            Call::QueryAttributeTransportation { object, attribute } => {
                self.query_attribute_transportation(me, object, attribute)
            }

            Call::DivestUnconditionally { object, attributes } => self.divest_unconditionally(me, object, attributes),
            Call::DivestNegotiated { object, attributes, tag } => self.divest_negotiated(me, object, attributes, &tag),
            Call::ConfirmDivestiture { object, attributes, tag } => {
                self.confirm_divestiture(me, object, attributes, &tag)
            }
            Call::Acquire { object, attributes, tag } => self.acquire(me, object, attributes, Some(&tag[..])),
            Call::AcquireIfAvailable { object, attributes } => self.acquire(me, object, attributes, None),
            Call::DenyRelease { object, attributes } => self.deny_release(me, object, attributes),
            Call::CancelDivestiture { object, attributes } => self.cancel_divestiture(me, object, attributes),
            Call::CancelAcquisition { object, attributes } => self.cancel_acquisition(me, object, attributes),
            Call::QueryOwnership { object, attribute } => self.query_ownership(me, object, attribute),

            Call::CommitRegions { regions } => self.commit_regions(me, regions),
            Call::DeleteRegion { region } => self.delete_region(me, region),
            Call::AssociateRegions { object, regions } => self.associate_regions(me, object, &regions, true),
            Call::UnassociateRegions { object, regions } => self.associate_regions(me, object, &regions, false),
            Call::SubscribeAttributesWithRegions { class, regions, passive } => {
                self.subscribe_with_regions(me, class, &regions, Some(passive))
            }
            Call::UnsubscribeAttributesWithRegions { class, regions } => {
                self.subscribe_with_regions(me, class, &regions, None)
            }
            Call::RequestUpdateWithRegions { class, regions, tag } => {
                self.request_update_with_regions(me, class, &regions, &tag)
            }
            other => refuse!(RTIinternalError, "{} is not a service of a federation", other.name()),
        }
    }
}
